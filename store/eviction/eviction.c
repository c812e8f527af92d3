/* Wires the parts of this folder together, and tells each of the events that concern it. */
#include "store/eviction/eviction.h"

#include <xxhash.h>

void eviction_init(struct eviction *eviction, struct keyspace *keyspace,
                   struct allocator *allocator, const struct clock *clock, uint64_t *random) {
    eviction->hash_seed = table_hash(&keyspace->table, bytes_of("sampling"));
    eviction->usage = (struct usage){.clock = clock, .random = random};
    adaptive_init(&eviction->adaptive, &eviction->usage, &keyspace->table, allocator, random);
    eviction->pool = (struct pool){
        .keyspace = keyspace,
        .inputs = {&eviction->usage, &eviction->adaptive, &keyspace->deadlines, random},
    };
    curve_init(&eviction->curve);
}

void eviction_configure(struct eviction *eviction, const struct store_config *config,
                        uint64_t now_ms) {
    eviction->usage.log_factor = config->lfu_log_factor;
    eviction->usage.decay_minutes = config->lfu_decay_minutes;
    adaptive_switch(&eviction->adaptive, config->policy == STORE_ALLKEYS_ADAPTIVE);
    pool_configure(&eviction->pool, config->policy, config->samples);
    curve_tick(&eviction->curve, now_ms, config->max_bytes);
}

uint64_t eviction_hash(const struct eviction *eviction, struct bytes key) {
    return XXH3_64bits_withSeed(key.data, key.length, eviction->hash_seed);
}

void eviction_note_use(struct eviction *eviction, struct store_entry *entry) {
    if (eviction->pool.is_sparing && !pool_spares(&eviction->pool, entry)) {
        eviction->pool.spared_bytes += entry_weight(entry);
    }
    usage_count(&eviction->usage, entry);
}

void eviction_note_hit(struct eviction *eviction, struct store_entry *entry) {
    uint64_t hash = eviction_hash(eviction, entry_key(entry));
    size_t bytes = curve_samples(&eviction->curve, hash)
                       ? keyspace_footprint(entry_weight(entry), entry->expires)
                       : 0;
    curve_read(&eviction->curve, hash, bytes);
    if (eviction->adaptive.is_on) {
        adaptive_note_hit(&eviction->adaptive, entry);
    }
    eviction_note_use(eviction, entry);
}

void eviction_note_miss(struct eviction *eviction, struct bytes key) {
    uint64_t hash = eviction_hash(eviction, key);
    curve_read(&eviction->curve, hash, 0);
    if (eviction->adaptive.is_on) {
        adaptive_note_miss(&eviction->adaptive, hash);
    }
}

void eviction_note_write(struct eviction *eviction, struct store_entry *entry,
                         const struct store_entry *old, uint64_t deadline_ms) {
    uint64_t hash = eviction_hash(eviction, entry_key(entry));
    if (eviction->pool.is_sparing) {
        bool was_spared = old && pool_spares(&eviction->pool, old);
        size_t others = size_over(eviction->pool.spared_bytes, was_spared ? entry_weight(old) : 0);
        eviction->pool.spared_bytes = others + entry_weight(entry);
    }
    if (old) {
        usage_inherit(entry, old);
        usage_count(&eviction->usage, entry);
    } else {
        if (eviction->adaptive.is_on) {
            adaptive_note_new_key(&eviction->adaptive, entry, hash);
        }
        usage_begin(&eviction->usage, entry);
    }
    if (curve_samples(&eviction->curve, hash)) {
        size_t bytes = keyspace_footprint(entry_weight(entry), deadline_ms != STORE_NO_DEADLINE);
        curve_write(&eviction->curve, hash, bytes, deadline_ms);
    }
}

void eviction_note_resize(struct eviction *eviction, const struct store_entry *entry,
                          size_t difference) {
    eviction->pool.spared_bytes += eviction->pool.is_sparing ? difference : 0;
    uint64_t hash = eviction_hash(eviction, entry_key(entry));
    if (curve_samples(&eviction->curve, hash)) {
        curve_resize(&eviction->curve, hash,
                     keyspace_footprint(entry_weight(entry), entry->expires));
    }
}

void eviction_note_form(struct eviction *eviction, struct store_entry *entry,
                        const struct store_entry *old) {
    usage_inherit(entry, old);
    pool_follow(&eviction->pool, old, entry);
    curve_resize(&eviction->curve, eviction_hash(eviction, entry_key(entry)),
                 keyspace_footprint(entry_weight(entry), entry->expires));
}

void eviction_note_deadline(struct eviction *eviction, uint64_t hash, uint64_t deadline_ms) {
    curve_set_deadline(&eviction->curve, hash, deadline_ms);
}

void eviction_note_lasting(struct eviction *eviction, const struct store_entry *entry) {
    pool_follow(&eviction->pool, entry, NULL); /* a volatile policy must not take it */
}

void eviction_note_delete(struct eviction *eviction, struct bytes key) {
    curve_delete(&eviction->curve, eviction_hash(eviction, key));
}

void eviction_note_removal(struct eviction *eviction, const struct store_entry *entry,
                           enum store_removal why) {
    pool_follow(&eviction->pool, entry, NULL);
    if (why != STORE_REPLACED && pool_spares(&eviction->pool, entry)) {
        eviction->pool.spared_bytes = size_over(eviction->pool.spared_bytes, entry_weight(entry));
    }
    if (!eviction->adaptive.is_on) {
        return;
    }
    if (why == STORE_EVICTED) {
        adaptive_note_eviction(&eviction->adaptive, entry,
                               eviction_hash(eviction, entry_key(entry)));
    } else {
        adaptive_note_removal(&eviction->adaptive, entry);
    }
}

void eviction_note_flush(struct eviction *eviction) {
    pool_clear(&eviction->pool);
    eviction->pool.spared_bytes = 0;
    curve_flush(&eviction->curve);
}

void eviction_note_tick(struct eviction *eviction, uint64_t now_ms, size_t max_bytes) {
    curve_tick(&eviction->curve, now_ms, max_bytes);
}
