/* Drives the store, with the default settings, through everything that it does in slices, and times
 * each call by the CPU time of the thread. Prints a line of JSON for each event. Given files of
 * documents, it times what compression does instead.
 *
 * The store's clock is the real one, except that it jumps over the waits between slices. */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "service/base/helper.h"
#include "store/store.h"
#include "tests/bench/load/values.h"
#include "tests/bench/measure.h"

#define HOUR_MS ((uint64_t)3600 * 1000)
#define LARGE_BYTES (64 * MIB)
#define PATIENCE_TICKS 20000

struct bench {
    struct store *store;
    uint64_t keys;
    uint64_t pieces_written;
    uint64_t skipped_us;
    uint64_t deadline_ms;
    uint64_t call_started_ns;
    struct histogram calls;
};

static uint64_t read_clock(void *context) {
    const struct bench *bench = context;
    return clock_ns(CLOCK_MONOTONIC) / MICROSECOND_NS + bench->skipped_us;
}

static void require(bool condition, const char *what) {
    if (!condition) {
        errx(EXIT_FAILURE, "expected %s", what);
    }
}

/* ---- Timing ---- */

static void begin_event(struct bench *bench) {
    memset(&bench->calls, 0, sizeof bench->calls);
    bench->call_started_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
}

/* One call ends where the next begins, so what little lies between them is counted too. */
static void end_call(struct bench *bench) {
    uint64_t now_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    histogram_add(&bench->calls, now_ns - bench->call_started_ns);
    bench->call_started_ns = now_ns;
}

static void end_event(const struct bench *bench, const char *name) {
    const struct histogram *calls = &bench->calls;
    printf("{\"event\": \"%s\", \"calls\": %" PRIu64 ", \"worst_ms\": %.4f"
           ", \"tenth_worst_ms\": %.4f}\n",
           name, calls->count, (double)calls->worst_ns / 1e6,
           (double)histogram_nth_worst_ns(calls, 10) / 1e6);
}

/* ---- What a server would call ---- */

static uint64_t maintain(struct bench *bench) {
    uint64_t wait_us = store_maintain(bench->store);
    end_call(bench);
    return wait_us;
}

static void idle_for_a_tick(struct bench *bench) {
    uint64_t wait_us;
    while ((wait_us = maintain(bench)) == 0) {
    }
    bench->skipped_us += wait_us;
}

/* Goes on a little longer, so that giving the freed pages back is timed too. */
static void idle_until(struct bench *bench, bool (*done)(const struct store_stats *)) {
    for (unsigned ticks = 0, ticks_done = 0; ticks_done < 5; ticks++) {
        require(ticks < PATIENCE_TICKS, "the background work to end");
        idle_for_a_tick(bench);
        struct store_stats stats = store_stats(bench->store);
        if (stats.compression.is_busy) {
            usleep(1000); /* a training takes real time */
        }
        ticks_done = done(&stats) ? ticks_done + 1 : 0;
    }
}

static void commit(struct bench *bench, struct store_write *write) {
    struct store_claim claim = {0};
    enum store_status status;
    do {
        store_advance(bench->store);
        status = store_commit(bench->store, write, 1, &claim);
        end_call(bench);
    } while (status == STORE_BUSY);
    require(status == STORE_OK, "a write to succeed");
}

static void put(struct bench *bench, uint64_t number, size_t length) {
    char noise[16 * KIB];
    char key[KEY_BYTES];
    spell_key(key, number);
    struct store_outline outline = {{key, sizeof key}, length, .expires = true};
    struct store_write write = {.deadline_ms = bench->deadline_ms};
    require(store_draft_open(bench->store, &outline, &write.draft) == STORE_OK, "a draft");
    for (size_t left = length; left > 0;) {
        struct bytes piece = {noise, size_min(left, sizeof noise)};
        fill_with_noise(noise, piece.length, bench->pieces_written++);
        require(store_draft_append(bench->store, write.draft, piece) == STORE_OK, "an append");
        left -= piece.length;
        if (length > sizeof noise) {
            end_call(bench);
        }
    }
    commit(bench, &write);
}

static void delete_key(struct bench *bench, uint64_t number) {
    char key[KEY_BYTES];
    spell_key(key, number);
    store_advance(bench->store);
    require(store_delete(bench->store, (struct bytes){key, sizeof key}), "a key to delete");
    end_call(bench);
}

/* Values of 20 to 200 bytes, with housekeeping as often as a busy event loop would get to it. */
static void put_range(struct bench *bench, uint64_t first, uint64_t count) {
    for (uint64_t number = first; number < first + count; number++) {
        put(bench, number, 20 + scramble(~number) % 181);
        if (number % 50 == 0) {
            maintain(bench);
        }
    }
}

static void put_documents(struct bench *bench, struct values *documents, uint64_t first) {
    for (uint64_t number = first; number < first + bench->keys; number++) {
        struct item item = {0};
        spell_key(item.key, number);
        values_fill(documents, &item, number, 0);
        struct store_outline outline = {{item.key, KEY_BYTES}, item.value.length, .expires = false};
        struct store_write write = {0};
        require(store_draft_open(bench->store, &outline, &write.draft) == STORE_OK, "a draft");
        require(store_draft_append(bench->store, write.draft, item.value) == STORE_OK, "an append");
        commit(bench, &write);
        if (number % 50 == 0) {
            maintain(bench);
        }
    }
}

static void fill(struct bench *bench) {
    store_advance(bench->store);
    bench->deadline_ms = store_now_ms(bench->store) + 24 * HOUR_MS;
    put_range(bench, 0, bench->keys);
}

static void set_limit(struct bench *bench, size_t bytes) {
    struct store_config config = *store_config(bench->store);
    config.max_bytes = bytes;
    store_configure(bench->store, &config);
    end_call(bench);
}

static void set_defrag(struct bench *bench, bool enabled) {
    struct store_config config = *store_config(bench->store);
    config.defrag.enabled = enabled;
    store_configure(bench->store, &config);
}

static void set_compression(struct bench *bench, enum store_compression mode) {
    struct store_config config = *store_config(bench->store);
    config.compression = mode;
    store_configure(bench->store, &config);
    end_call(bench);
}

/* ---- The events. Each group starts with a full store. ---- */

static bool is_freed(const struct store_stats *stats) {
    return stats->pending_bytes == 0 && stats->transit_bytes == 0;
}

static bool is_empty(const struct store_stats *stats) {
    return stats->keys == 0 && is_freed(stats);
}

static bool is_rehashed(const struct store_stats *stats) {
    return stats->rehashing_bytes == 0;
}

static bool is_defragmented(const struct store_stats *stats) {
    return stats->defrag_effort == 0;
}

static bool has_settled(const struct store_stats *stats) {
    return !stats->compression.is_busy && is_freed(stats);
}

static void free_large_values(struct bench *bench) {
    for (uint64_t i = 0; i < 4; i++) {
        put(bench, bench->keys + i, LARGE_BYTES);
    }
    begin_event(bench);
    for (uint64_t i = 0; i < 4; i++) {
        delete_key(bench, bench->keys + i);
    }
    idle_until(bench, is_freed);
    end_event(bench, "freeing values of 64 MiB");
}

static void expire(struct bench *bench) {
    bench->skipped_us += 24 * HOUR_MS * 1000;
    begin_event(bench);
    idle_until(bench, is_empty);
    end_event(bench, "all keys due at once");
}

static void evict(struct bench *bench) {
    size_t limit = store_used_bytes(bench->store) / 10 * 7;
    begin_event(bench);
    set_limit(bench, limit);
    idle_until(bench, is_freed);
    require(store_used_bytes(bench->store) <= limit, "the lowered limit to be reached");
    end_event(bench, "a limit lowered by 30%");

    begin_event(bench);
    put_range(bench, bench->keys, bench->keys / 20);
    put(bench, 0, size_min(LARGE_BYTES, limit / 4));
    end_event(bench, "small and large writes that evict");
    set_limit(bench, 0);
}

static void thin_out(struct bench *bench) {
    struct store_stats before = store_stats(bench->store);
    set_defrag(bench, false);
    begin_event(bench);
    for (uint64_t number = 0; number < bench->keys; number++) {
        if (scramble(number) % 100 < 80) {
            delete_key(bench, number);
        }
    }
    idle_until(bench, is_rehashed);
    require(store_stats(bench->store).table_bytes < before.table_bytes, "the table to shrink");
    end_event(bench, "table shrinking, as 80% are deleted");

    set_defrag(bench, true);
    begin_event(bench);
    idle_until(bench, is_defragmented);
    require(store_stats(bench->store).counters.defrag_hits > before.counters.defrag_hits,
            "defrag to move something");
    end_event(bench, "defrag after that");
}

static void flush(struct bench *bench) {
    require(store_flush(bench->store) == STORE_OK, "a flush");
    end_call(bench);
    idle_until(bench, is_empty);
}

static void time_random_values(struct bench *bench) {
    require(bench->keys >= 50000, "at least 50000 keys");
    begin_event(bench);
    fill(bench);
    end_event(bench, "table growth");
    free_large_values(bench);
    expire(bench);

    fill(bench);
    begin_event(bench);
    flush(bench);
    end_event(bench, "flush");

    fill(bench);
    thin_out(bench);

    fill(bench);
    evict(bench);
}

static void time_documents(struct bench *bench, const char *path, const char *other_shape_path) {
    struct values *documents = values_open_file(path);
    struct values *other_shape = values_open_file(other_shape_path);
    set_compression(bench, STORE_COMPRESSION_NO);
    put_documents(bench, documents, 0);

    begin_event(bench);
    set_limit(bench, store_used_bytes(bench->store));
    set_compression(bench, STORE_COMPRESSION_AUTO);
    idle_until(bench, has_settled);
    require(store_stats(bench->store).compression.keys > 0, "some documents to be compressed");
    end_event(bench, "learning, and compressing what is stored");

    begin_event(bench);
    set_limit(bench, store_used_bytes(bench->store));
    put_documents(bench, documents, bench->keys);
    end_event(bench, "writes that compress and evict");

    begin_event(bench);
    put_documents(bench, other_shape, 2 * bench->keys);
    idle_until(bench, has_settled);
    end_event(bench, "writes of a new shape");

    begin_event(bench);
    flush(bench);
    end_event(bench, "flush");

    begin_event(bench);
    put_documents(bench, documents, 0);
    idle_until(bench, has_settled);
    end_event(bench, "filling up before there is a dictionary");
    values_close(documents);
    values_close(other_shape);
}

int main(int argument_count, char **arguments) {
    require(argument_count == 2 || argument_count == 4,
            "the number of keys, and perhaps two files of documents in different shapes");
    struct bench bench = {.keys = strtoull(arguments[1], NULL, 10)};
    struct store_options options = {
        .config = {.policy = STORE_ALLKEYS_LRU,
                   .samples = 5,
                   .tenacity = 10,
                   .lfu_log_factor = 10,
                   .lfu_decay_minutes = 1,
                   .hz = 10,
                   .expire_effort = 1,
                   .active_rehashing = true,
                   .lazy_free = {true, true, true, true},
                   .compression = STORE_COMPRESSION_AUTO,
                   .defrag = {.enabled = true,
                              .ignore_bytes = 4 * MIB,
                              .threshold_lower = 10,
                              .threshold_upper = 100,
                              .cycle_min = 1,
                              .cycle_max = 25}},
        .clock = {read_clock, &bench},
        .helper = {.start = helper_start},
    };
    bench.store = store_open(&options);
    require(bench.store, "a store");
    if (argument_count == 2) {
        time_random_values(&bench);
    } else {
        time_documents(&bench, arguments[2], arguments[3]);
    }
    return EXIT_SUCCESS;
}
