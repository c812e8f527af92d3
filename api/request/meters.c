/* Adds up used_memory, and sorts times into their buckets. */
#include "api/request/meters.h"

void meters_start(struct meters *meters, const struct context *context,
                  const struct budget *budget) {
    meters->context = context;
    meters->budget = budget;
    meters->started_ms = context_now_ms(context);
    meters->startup_bytes = size_over(store_allocator_stats(context->store).allocated,
                                      store_used_bytes(context->store));
}

size_t meters_used_bytes(struct meters *meters) {
    const struct context *context = meters->context;
    size_t used = meters->startup_bytes + store_used_bytes(context->store) +
                  store_uncharged_bytes(context->store) + store_transit_bytes(context->store) +
                  meters->budget->heap_bytes + context->disk.buffer_bytes +
                  context_script_bytes(context);
    meters->peak_bytes = size_max(meters->peak_bytes, used);
    return used;
}

void meters_record(struct meters *meters, size_t row, const char *operation,
                   uint64_t microseconds) {
    struct latency *latency = &meters->latencies[row];
    size_t bucket = 0;
    while (bucket < LATENCY_BUCKETS && microseconds > latency_bound_us(bucket)) {
        bucket++;
    }
    latency->operation = operation;
    latency->counts[bucket]++;
    latency->total_us += microseconds;
}
