/* Serves /stats, under the names of Redis's INFO wherever it has one. */
#include <assert.h>
#include <sys/resource.h>
#include <unistd.h>

#include "api/connection/connections.h"
#include "api/resources/figures.h"
#include "api/resources/resources.h"
#include "api/text/units.h"

#define KEYS_OF(name, type) \
    AMOUNT("keys_" name, store.keys_of_type[type]), "keys_by_type{type=\"" name "\"}"

static uint64_t microseconds(struct timeval time) {
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_usec;
}

size_t stats_figures(const struct meters *meters, const struct connections *connections,
                     struct figure *figures) {
    const struct context *context = meters->context;
    const struct budget *budget = &connections->budget;
    struct store_stats store = store_stats(context->store);
    const struct counters *counters = &context->counters;
    const struct api_disk *disk = &context->disk;
    uint64_t uptime_ms = context_now_ms(context) - meters->started_ms;
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    const struct figure table[] = {
        {TEXT("larder_version", LARDER_VERSION), .section = "Server"},
        {AMOUNT("process_id", getpid()), "process_id", "The id of the process"},
        {AMOUNT("uptime_in_seconds", uptime_ms / SECOND_MS), "uptime_in_seconds",
         "Seconds since start-up"},
        {AMOUNT("uptime_in_days", uptime_ms / DAY_MS)},
        {SECONDS("used_cpu_sys", microseconds(usage.ru_stime)), "cpu_sys_seconds_total",
         "Processor time in the kernel", .section = "CPU"},
        {SECONDS("used_cpu_user", microseconds(usage.ru_utime)), "cpu_user_seconds_total",
         "Processor time in larder"},

        {AMOUNT("keys", store.keys), "db_keys{db=\"db0\"}", "Keys stored", .section = "Stats"},
        {AMOUNT("expires", store.expires), "db_keys_expiring{db=\"db0\"}", "Keys with a TTL"},
        {KEYS_OF("string", STORE_STRING), "Keys by type"},
        {KEYS_OF("hash", STORE_HASH)},
        {KEYS_OF("list", STORE_LIST)},
        {KEYS_OF("set", STORE_SET)},
        {KEYS_OF("zset", STORE_SORTED_SET)},
        {KEYS_OF("stream", STORE_STREAM)},
        {COUNTER("keyspace_hits", counters->keyspace_hits), "keyspace_hits_total",
         "Reads that found their key"},
        {COUNTER("keyspace_misses", counters->keyspace_misses), "keyspace_misses_total",
         "Reads that did not"},
        {COUNTER("expired_keys", store.counters.expired_keys), "expired_keys_total",
         "Keys removed at their deadline"},
        {COUNTER("expired_time_cap_reached_count", store.counters.expired_time_cap_reached),
         "expired_time_cap_reached_total", "Ticks in which expiry used all of its time"},
        {COUNTER("expire_cycle_cpu_milliseconds", store.counters.expire_cycle_us / 1000)},
        {COUNTER("evicted_keys", store.counters.evicted_keys), "evicted_keys_total",
         "Keys removed to make room"},
        {COUNTER("refused_writes", store.counters.refused_writes), "refused_writes_total",
         "Writes for which the policy could not make room"},
        {COUNTER("active_defrag_hits", store.counters.defrag_hits), "defrag_hits_total",
         "Values moved by defrag"},
        {COUNTER("active_defrag_misses", store.counters.defrag_misses), "defrag_misses_total",
         "Values that defrag left where they were"},
        {COUNTER("active_defrag_cpu_milliseconds", store.counters.defrag_us / 1000)},
        {AMOUNT("compression_in_progress", store.compression.is_busy), "compression_in_progress",
         "1 while a dictionary is being learned, or stored values are being compressed"},
        {AMOUNT("compression_dictionaries", store.compression.dictionaries),
         "compression_dictionaries", "Dictionaries in memory"},
        {COUNTER("compression_trainings", store.counters.trainings), "compression_trainings_total",
         "Trainings of a dictionary, whatever came of them"},
        {COUNTER("compression_failed_trainings", store.counters.failed_trainings),
         "compression_failed_trainings_total", "Trainings that gave no dictionary"},
        {COUNTER("compression_adopted_dictionaries", store.counters.adopted_dictionaries),
         "compression_adopted_dictionaries_total", "Dictionaries that proved worth using"},

        {AMOUNT("connected_clients", connections->roster.count), "connected_clients",
         "Open connections", .section = "Clients"},
        {AMOUNT("blocked_clients",
                connections->roster.waiting_requests + connections->roster.blocked_requests),
         "blocked_clients",
         "Requests waiting for a key, for long work, for memory or for the disk"},
        {AMOUNT("pubsub_clients", connections->streams.subscriber_count), "pubsub_clients",
         "Subscribers to events and channels"},
        {AMOUNT("maxclients", context->config.max_clients), "max_clients",
         "The most connections allowed"},
        {AMOUNT("client_socket_bytes", budget->socket_bytes + budget->unread_bytes),
         "client_socket_bytes", "Bytes queued in the kernel for slow clients"},
        {COUNTER("total_connections_received", counters->connections_received),
         "connections_received_total", "Connections accepted", .section = "Stats"},
        {COUNTER("rejected_connections", counters->rejected_connections),
         "rejected_connections_total", "Connections refused"},
        {COUNTER("evicted_clients", counters->evicted_clients), "evicted_clients_total",
         "Connections closed for maxmemory-clients"},
        {COUNTER("evicted_scripts", counters->evicted_scripts), "evicted_scripts_total",
         "Scripts dropped from the full script cache"},
        {COUNTER("timed_out_scripts", counters->timed_out_scripts), "timed_out_scripts_total",
         "Scripts stopped at script-time-limit"},
        {COUNTER("timed_out_clients", counters->timed_out_clients), "timed_out_clients_total",
         "Connections closed for request-timeout"},
        {COUNTER("client_output_buffer_limit_disconnections",
                 counters->output_limit_disconnections),
         "client_output_buffer_limit_disconnections_total", "Connections closed for their output"},
        {COUNTER("client_query_buffer_limit_disconnections", counters->query_limit_disconnections),
         "client_query_buffer_limit_disconnections_total", "Bodies refused for their size"},
        {COUNTER("client_memory_refusals", counters->refused_for_connection_memory),
         "client_memory_refusals_total", "Requests refused for maxmemory-clients"},

        {COUNTER("total_commands_processed", counters->commands), "commands_processed_total",
         "Requests answered"},
        {COUNTER("total_error_replies", counters->error_replies), "error_replies_total",
         "Error answers other than misses"},
        {COUNTER("denied_requests", counters->denied_requests), "denied_requests_total",
         "Requests refused for their token, host or origin"},
        {COUNTER("total_net_input_bytes", counters->input_bytes), "net_input_bytes_total",
         "Bytes of requests"},
        {COUNTER("total_net_output_bytes", counters->output_bytes), "net_output_bytes_total",
         "Bytes of responses"},

        {AMOUNT("loading", disk->loading), "loading_dump_file",
         "1 while the data file is being loaded", .section = "Persistence"},
        {AMOUNT("loading_loaded_perc", disk->loaded_percent)},
        {AMOUNT("rdb_last_load_keys_loaded", disk->loaded_keys)},
        {AMOUNT("rdb_last_load_keys_expired", disk->expired_at_load)},
        {AMOUNT("rdb_changes_since_last_save", disk->unsaved_changes),
         "rdb_changes_since_last_save", "Changes since the last snapshot"},
        {AMOUNT("rdb_bgsave_in_progress", disk->saving), "rdb_bgsave_in_progress",
         "1 while a snapshot is being taken"},
        {AMOUNT("rdb_last_save_time", disk->saved_unix_ms / 1000),
         "rdb_last_save_timestamp_seconds",
         "When the last snapshot, or else the load, was finished"},
        {STATUS("rdb_last_bgsave_status", disk->snapshot_failed), "rdb_last_bgsave_status",
         "0 if the last snapshot failed"},
        {RATIO("rdb_last_bgsave_time_sec", disk->snapshot_ms, SECOND_MS),
         "rdb_last_bgsave_duration_seconds", "How long the last snapshot took"},
        {COUNTER("rdb_saves", disk->snapshots), "rdb_saves_total", "Snapshots taken"},
        {AMOUNT("aof_enabled", disk->appendonly), "aof_enabled", "1 with appendonly"},
        {AMOUNT("aof_rewrite_in_progress", disk->saving && disk->appendonly),
         "aof_rewrite_in_progress", "1 while a snapshot is starting a new log"},
        {COUNTER("aof_rewrites", disk->rewrites), "aof_rewrites_total",
         "Snapshots that started a new log"},
        {STATUS("aof_last_bgrewrite_status", disk->snapshot_failed && disk->appendonly),
         "aof_last_bgrewrite_status", "0 if the last rewrite failed"},
        {STATUS("aof_last_write_status", disk->log_failed), "aof_last_write_status",
         "0 while changes are not reaching the log"},
        {COUNTER("aof_fsyncs", disk->syncs), "aof_fsyncs_total", "Syncs of the log"},
        {AMOUNT("aof_current_size", disk->file_bytes), "aof_current_size_bytes",
         "Size of the data file"},
        {AMOUNT("aof_base_size", disk->snapshot_bytes), "aof_base_size_bytes",
         "The part of it that is the snapshot"},
        {AMOUNT("persistence_longest_slice_microseconds", disk->longest_slice_us)},
    };
    static_assert(COUNT_OF(table) <= FIGURES_CAPACITY, "callers have room for this many");
    memcpy(figures, table, sizeof table);
    return COUNT_OF(table);
}

void stats_get(struct request *request) {
    struct figure figures[FIGURES_CAPACITY];
    figures_reply(request, "Stats", figures,
                  stats_figures(request->meters, request->connections, figures),
                  request->meters->catalogue);
}
