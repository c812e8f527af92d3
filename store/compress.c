/* Runs the learner and the sweep within the store's limits. */
#include "store/compress.h"

#include "store/figures.h"
#include "store/internal.h"
#include "store/keys.h"

/* Learning is not worth more than this part of the resident limit, or of what may be evicted. */
#define MOST_WANTED_DIVISOR 4

static void review(struct store *store) {
    bool is_held = store->restoring || store->compression_held;
    compression_review(&store->compression,
                       is_held ? STORE_COMPRESSION_NO : store->config.compression,
                       quota_capacity(&store->quota));
}

bool compress_is_ready(struct store *store) {
    if (encoder_is_ready(&store->compression.encoder)) {
        review(store);
    }
    return encoder_is_ready(&store->compression.encoder);
}

/* ---- Room ---- */

static size_t margin_bytes(const struct store *store) {
    return quota_margin(&store->quota, &(struct demand){0});
}

static size_t free_pages(const struct store *store) {
    return quota_free_pages(&store->quota, figures_occupancy(store));
}

static bool may_evict_all(const struct store *store) {
    enum store_policy policy = store->config.policy;
    return policy != STORE_NOEVICTION && !store_policy_is_volatile(policy);
}

static size_t evictable_bytes(const struct store *store) {
    if (store_policy_is_volatile(store->config.policy)) {
        return store->keyspace.volatile_bytes;
    }
    return may_evict_all(store) ? SIZE_MAX : 0;
}

/* Only a store that has plenty to evict, and can turn that into free pages, is asked to make room
 * for learning. In any other, the asking would get writes refused. */
static bool may_ask_for_pages(const struct store *store, size_t bytes) {
    return store->config.defrag.enabled &&
           bytes <=
               size_min(store->quota.resident_limit, evictable_bytes(store)) / MOST_WANTED_DIVISOR;
}

/* ---- Learning ---- */

static enum progress learn(struct store *store) {
    struct compression *compression = &store->compression;
    review(store);
    store->quota.wanted_pages = 0;
    if (!compression_is_learning(compression)) {
        return PROGRESS_NONE;
    }
    size_t wanted = compression_wanted_bytes(compression);
    size_t dirty = allocator_pages(store->allocator).dirty;
    size_t lacking = size_over(wanted, free_pages(store));
    if (lacking > 0 && lacking <= dirty) {
        allocator_purge(store->allocator);
    }
    enum progress progress = compression_learn(compression, free_pages(store), store->clock.now_us);
    store->quota.wanted_pages = progress == PROGRESS_NONE && may_ask_for_pages(store, wanted)
                                    ? wanted
                                    : learner_promised_bytes(&compression->learner);
    return progress;
}

bool compress_learn_step(struct store *store) {
    return learn(store) == PROGRESS_MADE;
}

/* ---- Sweeping ---- */

/* An entry that grows may take half of the margin, which the next writes restore. */
static void sweep_entry(struct store *store, struct store_entry *entry) {
    struct compression *compression = &store->compression;
    /* A pinned entry would stay beside its copy, and a write is pointing to a shielded one. */
    if (entry->pins > 0 || entry->shielded || keys_is_due(store, entry)) {
        compression->sweep.is_wanted = true;
        return;
    }
    size_t free_bytes =
        quota_free_bytes(&store->quota, figures_occupancy(store), margin_bytes(store) / 2);
    struct store_entry *copy = compression_retry(compression, entry, free_bytes);
    if (!copy) {
        return;
    }
    size_t saved_bytes = size_over(entry_cost(entry), entry_cost(copy));
    keys_exchange(store, copy, entry);
    if (saved_bytes > 0) {
        compression->sweep.fruitless_steps = 0;
        compression_charge(compression, saved_bytes);
    }
}

/* A copy takes new pages, and its original only leaves a hole. So at the resident limit, the holes
 * are closed first. */
static bool sweep(struct store *store) {
    struct compression *compression = &store->compression;
    if (!compression->sweep.is_running || !compress_is_ready(store)) {
        return false;
    }
    if (free_pages(store) == 0) {
        return defrag_insist(&store->defrag) && defrag_step(&store->defrag);
    }
    struct picks picks = sweep_pick(&compression->sweep, &store->keyspace.table, &compression->pace,
                                    compression->encoder.current.dictionary, store->clock.now_us);
    for (size_t i = 0; i < picks.count; i++) {
        sweep_entry(store, picks.entries[i]);
    }
    return true;
}

bool compress_sweep_step(struct store *store) {
    return !store->eviction_held && !store->sweep_held && sweep(store);
}

/* During a restore, the values that need a dictionary may be yet to come. */
bool compress_tidy(struct store *store) {
    size_t count = store->compression.dictionaries.count;
    if (!store->restoring) {
        compression_tidy(&store->compression);
    }
    return store->compression.dictionaries.count < count;
}

void compress_tick(struct store *store) {
    struct compression *compression = &store->compression;
    if (store->restoring) {
        return;
    }
    compress_tidy(store);
    compression_charge(compression, quota_free_bytes(&store->quota, figures_occupancy(store),
                                                     margin_bytes(store)));
    if (encoder_is_ready(&compression->encoder)) {
        sweep_review(&compression->sweep, store->clock.now_us);
    }
}

/* ---- Before evicting ---- */

enum progress compress_for_room(struct store *store, bool can_evict) {
    struct compression *compression = &store->compression;
    if ((!can_evict && compress_tidy(store)) ||
        ((!can_evict || sweep_is_gaining(&compression->sweep)) && sweep(store))) {
        return PROGRESS_MADE;
    }
    /* A first dictionary changes everything. A later one, or a second try, seldom does. */
    bool is_first = !encoder_is_ready(&compression->encoder) && compression->pace.rejections == 0;
    return is_first || !can_evict ? learn(store) : PROGRESS_NONE;
}

void compress_start_over(struct store *store) {
    compression_stop(&store->compression);
    store->quota.wanted_pages = 0;
}

bool compress_give_way(struct store *store) {
    struct compression *compression = &store->compression;
    bool was_asking = store->quota.wanted_pages > 0;
    if (!may_evict_all(store)) {
        store->quota.wanted_pages = 0;
        return was_asking;
    }
    if (!was_asking && compression->charged_bytes == 0 && compression->encoder.bytes == 0) {
        return false;
    }
    compress_start_over(store);
    compress_tidy(store);
    compression->charged_bytes = 0;
    return true;
}
