/* Tells the operator that the system refuses memory, and which limit is likely to be the cause. */
#ifndef LARDER_SERVICE_CONTAINER_MEMORY_REFUSALS_H
#define LARDER_SERVICE_CONTAINER_MEMORY_REFUSALS_H

#include "service/base/log.h"

/* Starts zeroed. */
struct memory_refusals {
    uint64_t reported;
    uint64_t reported_at_map_count;
    uint64_t next_report_ms;
};

/* Logs the refusals since the last report, at most once in ten seconds. */
void memory_refusals_report(struct memory_refusals *refusals, const struct store *store,
                            const struct log *log);

#endif
