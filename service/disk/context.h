/* What the parts of the disk work with. It is fixed once the disk is open, and holds no state of
 * theirs. */
#ifndef LARDER_SERVICE_DISK_CONTEXT_H
#define LARDER_SERVICE_DISK_CONTEXT_H

#include <limits.h>

#include "service/base/log.h"
#include "service/disk/config.h"
#include "service/disk/folder.h"

struct disk_context {
    const struct disk_config *config;
    const struct log *logger;
    struct store *store;
    struct api *api;
    struct api_disk *status; /* the figures and flags that the API goes by */
    struct folder folder;
    char path[PATH_MAX]; /* of the data file, for messages */
    int wakeup;          /* an eventfd, with which the threads wake the loop */
};

static inline uint64_t disk_now_ms(const struct disk_context *context) {
    return store_now_ms(context->store);
}

#endif
