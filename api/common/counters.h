/* The counts that /stats and /metrics show. Each is raised where the thing happens. */
#ifndef LARDER_API_COMMON_COUNTERS_H
#define LARDER_API_COMMON_COUNTERS_H

#include <stdint.h>

struct counters {
    uint64_t connections_received;
    uint64_t rejected_connections;
    uint64_t evicted_clients;
    uint64_t output_limit_disconnections;
    uint64_t query_limit_disconnections;
    uint64_t timed_out_clients;
    uint64_t refused_for_connection_memory;
    uint64_t commands;
    uint64_t error_replies;
    uint64_t denied_requests;
    uint64_t keyspace_hits;
    uint64_t keyspace_misses;
    uint64_t evicted_scripts;
    uint64_t timed_out_scripts;
    uint64_t input_bytes;
    uint64_t output_bytes;
};

#endif
