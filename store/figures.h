/* The one figure that other operations need, beside those of store.h. */
#ifndef LARDER_STORE_FIGURES_H
#define LARDER_STORE_FIGURES_H

#include "store/quota.h"

struct occupancy figures_occupancy(const struct store *store);

#endif
