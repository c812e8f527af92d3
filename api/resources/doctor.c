/* Serves /memory/doctor. Every finding needs a large amount as well as a bad ratio, so that a
 * nearly empty server, whose ratios mean nothing, is healthy. What goes well is no finding, but a
 * note. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "api/connection/connections.h"
#include "api/resources/figures.h"
#include "api/resources/resources.h"
#include "api/text/units.h"

#define NOTABLE_BYTES (8 * MIB)
#define RECENT_MS (300 * SECOND_MS)
#define LEAST_FAILED_TRAININGS 3

struct examination {
    const struct context *context;
    const struct connections *connections;
    const struct meters *meters;
    const struct store_config *config;
    struct census census;
    json_t *findings; /* NULL once memory has run out */
};

struct diagnosis {
    const char *code;
    const char *severity;
    const char *advice;
};

PRINTF_LIKE(3)
static void report(struct examination *examination, struct diagnosis diagnosis, const char *format,
                   ...) {
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (json_array_append_new(examination->findings,
                              json_pack("{ss ss ss ss}", "code", diagnosis.code, "severity",
                                        diagnosis.severity, "message", message, "advice",
                                        diagnosis.advice)) != 0) {
        json_decref(examination->findings);
        examination->findings = NULL;
    }
}

static void check_fragmentation(struct examination *examination) {
    const struct census *census = &examination->census;
    size_t waste = size_over(census->allocator.active, census->allocator.allocated);
    if (waste < NOTABLE_BYTES || waste < census->allocator.allocated / 4) {
        return;
    }
    const char *advice = "Set activedefrag to yes.";
    if (census->store.defrag_effort > 0) {
        advice = "Active defrag is working on it. Raise active-defrag-cycle-max to hurry it.";
    } else if (examination->config->defrag.enabled) {
        advice = "Lower active-defrag-threshold-lower and active-defrag-ignore-bytes, so that "
                 "defrag starts. Values that are being sent cannot be moved.";
    }
    report(examination, (struct diagnosis){"high_fragmentation", "warning", advice},
           "%s is lost to holes between values, beside %s in use.", human_size(waste).text,
           human_size(census->allocator.allocated).text);
}

static void check_swap(struct examination *examination) {
    const struct census *census = &examination->census;
    if (census->system.swapped >= size_max(NOTABLE_BYTES, census->used / 20)) {
        report(examination,
               (struct diagnosis){"swapping", "critical",
                                  "Lower maxmemory, free memory on the machine, or turn swap off "
                                  "for larder: every read of a swapped page stalls all clients."},
               "%s of the process is in swap.", human_size(census->system.swapped).text);
    }
}

/* A fall that comes of compressing the values is no sign of a past burst. */
static void check_peak(struct examination *examination) {
    const struct census *census = &examination->census;
    size_t used = census->used + census->store.compression.saved_bytes;
    if (size_over(census->peak, used) >= NOTABLE_BYTES && census->peak > used / 2 * 3) {
        report(examination,
               (struct diagnosis){"peak_far_above_use", "info",
                                  "Size the container for the peak if it will come again, or lower "
                                  "maxmemory. Free pages go back to the system by themselves."},
               "Memory use peaked at %s and is now %s.", human_size(census->peak).text,
               human_size(census->used).text);
    }
}

static void check_connections(struct examination *examination) {
    const struct budget *budget = &examination->connections->budget;
    size_t count = examination->connections->roster.count;
    size_t limit = budget_limit(budget);
    size_t held = budget_used(budget);
    size_t buffers = size_over(held, count * budget_fixed_bytes(budget, LANE_PLAIN));
    if ((limit && held > limit / 4 * 3) ||
        buffers >= size_max(NOTABLE_BYTES, examination->census.store.used_bytes / 10)) {
        report(examination,
               (struct diagnosis){"large_connection_buffers", "warning",
                                  "Look in /admin/clients for slow readers and stalled uploads. "
                                  "Lower request-timeout or client-output-buffer-limit to close "
                                  "them sooner, or raise maxmemory-clients."},
               "%zu connections hold %s, of which %s is buffers.", count, human_size(held).text,
               human_size(buffers).text);
    }
}

static void check_refusals(struct examination *examination) {
    uint64_t last_ms = examination->meters->last_refused_write_ms;
    uint64_t ago_ms = context_now_ms(examination->context) - last_ms;
    if (last_ms && ago_ms < RECENT_MS) {
        report(examination,
               (struct diagnosis){"writes_refused", "critical",
                                  "Raise maxmemory, delete keys, or choose a maxmemory-policy that "
                                  "can evict, such as allkeys-lru."},
               "Writes refused for want of room: %" PRIu64 ", the last %" PRIu64
               " seconds ago. maxmemory-policy is %s.",
               examination->census.store.counters.refused_writes, ago_ms / SECOND_MS,
               store_policy_name(examination->config->policy));
    }
}

static const char *fate_of_writes(const struct api_disk *disk) {
    if (disk->refuses_writes) {
        return "refused";
    }
    return disk->appendonly && !disk->log_failed
               ? "still logged, but the log cannot be made shorter"
               : "accepted but would be lost in a restart";
}

static void check_disk(struct examination *examination) {
    const struct api_disk *disk = &examination->context->disk;
    if (disk->log_failed || disk->snapshot_failed) {
        report(
            examination,
            (struct diagnosis){"disk_write_failed", "critical",
                               "Free space in dir, enough for a second copy of the data, or mend "
                               "the disk. larder keeps trying, and recovers by itself."},
            "The disk is failing: %s. %s, and writes are %s.", disk->fault,
            disk->file_bytes > 0 ? "The last good file is kept" : "There is no saved file",
            fate_of_writes(disk));
    }
    const struct connection *stuck =
        disk_waiters_stuck_write(&examination->connections->disk_waiters);
    if (stuck) {
        report(examination,
               (struct diagnosis){
                   "slow_disk", "critical",
                   "Look at the disk that holds dir. To go on without it, set appendonly to no."},
               "A write has been waiting for the disk for %" PRIu64 " ms.",
               context_now_ms(examination->context) - stuck->phase_ms);
    }
}

static void check_policy(struct examination *examination) {
    const struct store_stats *store = &examination->census.store;
    if (store_policy_is_volatile(examination->config->policy) && store->keys > 0 &&
        store->expires == 0) {
        report(examination,
               (struct diagnosis){"volatile_policy_without_ttls", "warning",
                                  "Give keys a TTL, set default-ttl, or choose an allkeys policy. "
                                  "As it is, a full cache will refuse writes."},
               "%s evicts only keys with a TTL, and none of the %zu keys has one.",
               store_policy_name(examination->config->policy), store->keys);
    }
}

static void check_container(struct examination *examination) {
    const struct api_system *system = &examination->census.system;
    size_t max_bytes = examination->config->max_bytes;
    if (!system->container_limit || (max_bytes && max_bytes <= system->room_for_data)) {
        return;
    }
    report(examination,
           (struct diagnosis){"maxmemory_near_container_limit", "warning",
                              system->max_resident
                                  ? "Set maxmemory to auto, or raise the container's limit. As it "
                                    "is, maxmemory-rss will be reached first, at a cost in speed."
                                  : "Set maxmemory and maxmemory-rss to auto, or raise the "
                                    "container's limit. As it is, larder may be killed."},
           "maxmemory is %s, but the container's %s leaves about %s for data after the process, "
           "connections and allocator slack.",
           max_bytes ? human_size(max_bytes).text : "unlimited",
           human_size(system->container_limit).text, human_size(system->room_for_data).text);
}

/* ---- Compression ---- */

static bool is_near(size_t bytes, size_t limit) {
    return limit && bytes >= limit / 8 * 7;
}

static void check_compression_is_on(struct examination *examination) {
    const struct store_stats *store = &examination->census.store;
    const struct store_counters *counters = &store->counters;
    bool is_full = is_near(store->used_bytes, examination->config->max_bytes) ||
                   is_near(store->resident_bytes, store->resident_limit);
    if (examination->config->compression == STORE_COMPRESSION_NO && is_full &&
        store->used_bytes >= MIB && store->keys_of_type[STORE_STRING] > 0 &&
        counters->evicted_keys + counters->refused_writes > 0) {
        report(examination,
               (struct diagnosis){"full_without_compression", "info",
                                  "Set compression to auto. If the values are JSON or other text, "
                                  "more of them will fit; if they do not shrink, they are left "
                                  "alone."},
               "The cache is full and compression is off. Keys evicted: %" PRIu64
               ". Writes refused: %" PRIu64 ".",
               counters->evicted_keys, counters->refused_writes);
    }
}

static void check_trainings(struct examination *examination) {
    const struct store_stats *store = &examination->census.store;
    const struct store_counters *counters = &store->counters;
    if (store->compression.is_active && counters->failed_trainings >= LEAST_FAILED_TRAININGS &&
        counters->failed_trainings > counters->trainings / 2) {
        report(examination,
               (struct diagnosis){"trainings_failing", "warning",
                                  "Training needs a thread and a few megabytes: look at the limits "
                                  "on processes (pids.max, ulimit -u) and on address space (ulimit "
                                  "-v). No data is at risk. To stop the tries, set compression to "
                                  "no."},
               "%" PRIu64 " of %" PRIu64 " trainings gave no dictionary, so values may be taking "
               "more memory than they need.",
               counters->failed_trainings, counters->trainings);
    }
}

/* NULL for want of memory. */
static json_t *note_savings(const struct store_stats *store) {
    const struct store_compression_stats *compression = &store->compression;
    char message[256];
    snprintf(message, sizeof message,
             "Compression saves %s and takes %s itself. %zu of %zu values are compressed, and are "
             "%.1f times smaller.",
             human_size(compression->saved_bytes).text, human_size(compression->memory_bytes).text,
             compression->keys, store->keys_of_type[STORE_STRING],
             figure_ratio(compression->plain_bytes, compression->compressed_bytes));
    return json_pack("[{ss ss}]", "code", "compression_saves", "message", message);
}

/* ---- The examination ---- */

void doctor_get(struct request *request) {
    struct examination examination = {.context = request->context,
                                      .connections = request->connections,
                                      .meters = request->meters,
                                      .config = store_config(request->context->store),
                                      .census = census_take(request->meters),
                                      .findings = json_array()};
    check_disk(&examination);
    check_refusals(&examination);
    check_swap(&examination);
    check_container(&examination);
    check_policy(&examination);
    check_fragmentation(&examination);
    check_connections(&examination);
    check_trainings(&examination);
    check_compression_is_on(&examination);
    check_peak(&examination);
    const struct store_stats *store = &examination.census.store;
    reply_json(request, store->compression.keys == 0
                            ? json_pack("{so}", "findings", examination.findings)
                            : json_pack("{so so}", "findings", examination.findings, "notes",
                                        note_savings(store)));
}
