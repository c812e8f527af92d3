/* /stats, under the names of Redis's INFO wherever it has one. */
#include <assert.h>
#include <sys/resource.h>
#include <unistd.h>

#include "api/parse/units.h"
#include "api/resources/figures.h"
#include "api/resources/resources.h"

static uint64_t microseconds(struct timeval time) {
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_usec;
}

size_t stats_figures(const struct api *api, struct figure *figures) {
    struct store_stats store = store_stats(api->store);
    const struct api_counters *counters = &api->counters;
    uint64_t uptime_ms = api_now_ms(api) - api->started_ms;
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    const struct figure table[] = {
        TEXT("larder_version", LARDER_VERSION),
        AMOUNT("process_id", getpid()),
        AMOUNT("uptime_in_seconds", uptime_ms / SECOND_MS),
        AMOUNT("uptime_in_days", uptime_ms / DAY_MS),
        RATIO("used_cpu_sys", microseconds(usage.ru_stime), 1000000),
        RATIO("used_cpu_user", microseconds(usage.ru_utime), 1000000),

        AMOUNT("keys", store.keys),
        AMOUNT("expires", store.expires),
        COUNTER("keyspace_hits", counters->keyspace_hits),
        COUNTER("keyspace_misses", counters->keyspace_misses),
        COUNTER("expired_keys", store.counters.expired_keys),
        COUNTER("expired_time_cap_reached_count", store.counters.expired_time_cap_reached),
        COUNTER("expire_cycle_cpu_milliseconds", store.counters.expire_cycle_us / 1000),
        COUNTER("evicted_keys", store.counters.evicted_keys),
        COUNTER("refused_writes", store.counters.refused_writes),
        COUNTER("active_defrag_hits", store.counters.defrag_hits),
        COUNTER("active_defrag_misses", store.counters.defrag_misses),
        COUNTER("active_defrag_cpu_milliseconds", store.counters.defrag_us / 1000),

        AMOUNT("connected_clients", api->connection_count),
        AMOUNT("blocked_clients", api->waiting_requests),
        AMOUNT("pubsub_clients", api->subscriber_count),
        AMOUNT("maxclients", api->config.max_clients),
        AMOUNT("client_socket_bytes", api->holdings.socket_bytes),
        COUNTER("total_connections_received", counters->connections_received),
        COUNTER("rejected_connections", counters->rejected_connections),
        COUNTER("evicted_clients", counters->evicted_clients),
        COUNTER("timed_out_clients", counters->timed_out_clients),
        COUNTER("client_output_buffer_limit_disconnections", counters->output_limit_disconnections),
        COUNTER("client_query_buffer_limit_disconnections", counters->query_limit_disconnections),
        COUNTER("client_memory_refusals", counters->refused_for_connection_memory),

        COUNTER("total_commands_processed", counters->commands),
        COUNTER("total_error_replies", counters->error_replies),
        COUNTER("denied_requests", counters->denied_requests),
        COUNTER("total_net_input_bytes", counters->input_bytes),
        COUNTER("total_net_output_bytes", counters->output_bytes),
    };
    static_assert(COUNT_OF(table) <= FIGURES_CAPACITY, "callers have room for this many");
    memcpy(figures, table, sizeof table);
    return COUNT_OF(table);
}

void stats_get(struct request *request) {
    struct figure figures[FIGURES_CAPACITY];
    figures_reply(request, "Stats", figures, stats_figures(request->api, figures));
}
