/* Holds the whole process to maxmemory-rss.
 *
 * Data, connections, scripts and the disk each keep to a share that the settings fix. What is left
 * is the process's own: code, stacks, and holes in the heap. That can only be measured. When it is
 * too large, unused pages are given back first. Then connections lose up to half of their share,
 * and only then are keys evicted. */
#ifndef LARDER_SERVICE_CONTAINER_RSS_GUARD_H
#define LARDER_SERVICE_CONTAINER_RSS_GUARD_H

#include "service/base/log.h"
#include "service/container/limits.h"

/* Set the first four fields, and zero the rest. */
struct rss_guard {
    struct store *store;
    struct api *api;
    const struct log *log;
    int status_file; /* from process_open_status; -1 to measure nothing */
    uint64_t next_release_ms;
    bool data_pays; /* the store has less than its share */
};

/* Measures, then sets the store's resident limit and what is taken off the connections' share. */
void rss_guard_balance(struct rss_guard *guard, const struct limits *limits);

#endif
