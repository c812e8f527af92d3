/* Threads for the store's work that takes longer than a slice. */
#ifndef LARDER_SERVICE_BASE_HELPER_H
#define LARDER_SERVICE_BASE_HELPER_H

#include <stdbool.h>

/* As `start` of a store_helper. Each piece of work gets a thread that ends with it, since there is
 * seldom any. */
bool helper_start(void *context, void (*work)(void *argument), void *argument);

#endif
