/* Holds the whole process to maxmemory-rss.
 *
 * Data, connections and the disk each keep to a share that the settings fix. What is left is the
 * process's own: code, stacks, and holes in the heap. That can only be measured, and when it is
 * over its share it is paid for by the process first, then by connections, and by keys only if
 * nothing else is left. */
#ifndef LARDER_SERVICE_CONTAINER_RSS_GUARD_H
#define LARDER_SERVICE_CONTAINER_RSS_GUARD_H

#include "service/settings/settings.h"

struct residence {
    struct store *store;
    struct api *api;
    int status_file; /* from system_open_status; -1 to measure nothing */
    uint64_t next_release_ms;
    bool data_pays;
};

/* Gives the store its resident limit, and the API its overhead. */
void residence_balance(struct residence *residence, const struct settings *settings);

#endif
