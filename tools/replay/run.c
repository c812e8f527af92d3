/* Plays a trace against the real store, and against an exact LRU list. */
#include "tools/replay/run.h"

#include <stdlib.h>

static struct store_outline outline_of(const struct trace *trace, const struct trace_read *read) {
    const struct trace_key *key = &trace->keys[read->key];
    return (struct store_outline){.key = {key->text, key->length},
                                  .value_length = read->value_bytes};
}

size_t run_footprint(const struct trace *trace, const struct trace_read *read) {
    struct store_outline outline = outline_of(trace, read);
    return store_outline_footprint(&outline);
}

/* ---- The real store ---- */

static uint64_t read_clock(void *context) {
    return *(const uint64_t *)context;
}

/* A value that cannot fit is simply not cached. */
static bool write_key(struct store *store, const struct store_outline *outline) {
    static const char ZEROS[16 * KIB];
    struct store_write write = {0};
    struct store_claim claim = {0};
    if (!store_could_hold(store, outline->value_length)) {
        return true;
    }
    enum store_status status = store_draft_open(store, outline, &write.draft);
    for (size_t left = outline->value_length; status == STORE_OK && left > 0;) {
        struct bytes piece = {ZEROS, size_min(left, sizeof ZEROS)};
        status = store_draft_append(store, write.draft, piece);
        left -= piece.length;
    }
    if (status == STORE_OK) {
        status = store_commit(store, &write, 1, &claim); /* never busy: the clock stands still */
    }
    store_draft_discard(store, write.draft);
    return status != STORE_NO_MEMORY;
}

bool run_store(const struct trace *trace, enum store_policy policy,
               const struct run_options *options, struct run_result *result) {
    uint64_t now_us = 0;
    struct store *store = store_open(&(struct store_options){
        .config = {.max_bytes = options->max_bytes,
                   .policy = policy,
                   .samples = options->samples,
                   .tenacity = 10,
                   .lfu_log_factor = 10,
                   .lfu_decay_minutes = 1,
                   .hz = 10,
                   .expire_effort = 1,
                   .active_rehashing = true},
        .clock = {read_clock, &now_us},
    });
    bool fine = store != NULL;
    *result = (struct run_result){0};
    for (size_t i = 0; fine && i < trace->read_count; i++) {
        struct store_outline outline = outline_of(trace, &trace->reads[i]);
        struct store_item item;
        now_us = i * 1000000 / options->reads_a_second;
        store_maintain(store);
        if (store_find(store, outline.key, &item)) {
            store_touch(store, item.entry);
        } else {
            store_miss(store, outline.key);
            result->misses++;
            fine = write_key(store, &outline);
        }
    }
    for (size_t i = 0; fine && i < COUNT_OF(result->predicted_hit_ratios); i++) {
        result->predicted_hit_ratios[i] =
            store_predict_hit_ratio(store, (options->max_bytes << i) / 4);
    }
    result->keys = fine ? store_stats(store).keys : 0;
    store_close(store);
    return fine;
}

/* ---- Exact LRU: a ring of all keys held, through a sentinel after the last ---- */

struct link {
    uint32_t newer;
    uint32_t older;
    size_t bytes; /* 0 unless it is held */
};

static void unlink_key(struct link *links, uint32_t key) {
    links[links[key].newer].older = links[key].older;
    links[links[key].older].newer = links[key].newer;
}

bool run_exact_lru(const struct trace *trace, size_t max_bytes, struct run_result *result) {
    uint32_t sentinel = (uint32_t)trace->key_count;
    struct link *links = calloc(trace->key_count + 1, sizeof *links);
    if (!links) {
        return false;
    }
    size_t capacity = store_footprint_capacity(max_bytes);
    size_t used = 0;
    *result = (struct run_result){0};
    links[sentinel] = (struct link){sentinel, sentinel, 0};
    for (const struct trace_read *read = trace->reads; read < trace->reads + trace->read_count;
         read++) {
        size_t bytes = links[read->key].bytes;
        if (bytes > 0) {
            unlink_key(links, read->key);
        } else {
            result->misses++;
            bytes = run_footprint(trace, read);
            if (bytes > capacity) {
                continue;
            }
            for (used += bytes, result->keys++; used > capacity; result->keys--) {
                uint32_t oldest = links[sentinel].newer;
                unlink_key(links, oldest);
                used -= links[oldest].bytes;
                links[oldest].bytes = 0;
            }
        }
        links[read->key] = (struct link){sentinel, links[sentinel].older, bytes};
        links[links[sentinel].older].newer = read->key;
        links[sentinel].older = read->key;
    }
    free(links);
    return true;
}
