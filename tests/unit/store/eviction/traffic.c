/* Draws keys for each kind of traffic, and plays them against the store. */
#include "tests/unit/store/eviction/traffic.h"

#include <math.h>
#include <stdlib.h>

#include "store/base/random.h"

#define MOST_KEYS (1U << 18)

static uint64_t chance;

void open_for_keys(enum store_policy policy, size_t keys) {
    struct store_outline outline = {.key = key_for(0), .value_length = TRAFFIC_VALUE_BYTES};
    size_t bytes = keys * store_outline_footprint(&outline);
    open_store(policy, 2 * bytes - store_footprint_capacity(bytes));
    chance = 1;
}

bool ask(unsigned key, size_t length) {
    struct store_item item;
    if (store_find(store, key_for(key), &item)) {
        store_touch(store, item.entry);
        return true;
    }
    store_miss(store, key_for(key));
    PUT(.key = key, .length = length);
    return false;
}

unsigned random_below(unsigned bound) {
    return (unsigned)(random_next(&chance) % bound);
}

unsigned popular_below(unsigned bound) {
    return (unsigned)pow(bound + 1, random_below(1U << 30) / (double)(1U << 30)) - 1;
}

unsigned misses_of(workload *key_at, unsigned reads) {
    unsigned misses = 0;
    for (unsigned nth = 0; nth < reads; nth++) {
        misses += !ask(key_at(nth), TRAFFIC_VALUE_BYTES);
    }
    return misses;
}

/* A key is held while its last read is not before `oldest`. */
unsigned exact_lru_misses_of(workload *key_at, unsigned reads, size_t capacity) {
    unsigned *last_read = calloc(MOST_KEYS, sizeof *last_read);
    unsigned *keys = calloc(reads + 1, sizeof *keys);
    EXPECT(last_read && keys);
    unsigned misses = 0;
    chance = 1;
    for (unsigned now = 1, oldest = 1; now <= reads; now++) {
        unsigned key = keys[now] = key_at(now - 1);
        EXPECT(key < MOST_KEYS);
        bool missed = last_read[key] < oldest;
        last_read[key] = now;
        if (missed && ++misses > capacity) {
            while (last_read[keys[oldest]] != oldest) {
                oldest++;
            }
            oldest++;
        }
    }
    free(last_read);
    free(keys);
    return misses;
}
