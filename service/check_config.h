/* For --check-config: what start-up finds out only by opening things, as far as it can be told
 * without changing any. A port or a dir that is in use passes, since the server that is about to be
 * replaced has them. */
#ifndef LARDER_SERVICE_CHECK_CONFIG_H
#define LARDER_SERVICE_CHECK_CONFIG_H

#include "service/settings/effective_config.h"

bool preflight_check(const struct plan *plan, struct api_complaint *complaint);

#endif
