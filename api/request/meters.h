/* What is measured as requests are answered: the time that each operation takes, and the peak of
 * memory. */
#ifndef LARDER_API_REQUEST_METERS_H
#define LARDER_API_REQUEST_METERS_H

#include "api/connection/budget.h"
#include "api/request/route.h"

#define LATENCY_BUCKETS 10

/* The time from a complete request to its answer. A bucket counts those within its bound that no
 * earlier one does, and the last all the rest. */
struct latency {
    const char *operation; /* NULL until it has been used */
    uint64_t total_us;
    uint64_t counts[LATENCY_BUCKETS + 1];
};

static inline uint64_t latency_bound_us(size_t bucket) {
    return (uint64_t)4 << 2 * bucket;
}

struct meters {
    const struct context *context;
    const struct budget *budget;
    struct catalogue *catalogue; /* the commands, each with its figures */
    uint64_t started_ms;
    size_t startup_bytes;
    size_t peak_bytes;
    uint64_t last_refused_write_ms;
    struct latency latencies[ROUTE_CAPACITY]; /* in the order of the route table */
};

/* Takes the time, and what the process holds by now, as those of start-up. */
void meters_start(struct meters *meters, const struct context *context,
                  const struct budget *budget);

/* used_memory. It also notes a new peak. */
size_t meters_used_bytes(struct meters *meters);
void meters_record(struct meters *meters, size_t row, const char *operation, uint64_t microseconds);

#endif
