/* A hash table with linear probing, fed through a short queue so that slots can be prefetched. */
#include "service/disk/survivors.h"

#include <sodium/crypto_shorthash_siphash24.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/random.h>

#define FATE_BITS 2
#define FATES_A_BYTE (8 / FATE_BITS)
#define FATE_MASK ((1U << FATE_BITS) - 1)
#define VALUE_BITS 40
#define MOST_VALUES (((uint64_t)1 << VALUE_BITS) - 1)
#define MOST_SLOTS ((size_t)UINT32_MAX)
/* A note waits until this many more have come, while its slot is fetched from memory. */
#define QUEUE_LENGTH 8

/* 88 bits of a keyed hash stand for the key, so that no client can make two keys collide. */
struct slot {
    uint64_t hash;
    uint64_t more_hash : 64 - VALUE_BITS;
    uint64_t value : VALUE_BITS; /* its number plus one; 0 in an empty slot */
};

struct note {
    struct slot key;
    enum fate fate;
    bool adds;
};

struct survivors {
    unsigned char hash_key[crypto_shorthash_siphashx24_KEYBYTES];
    struct slot *slots; /* linear probing, at most three quarters full */
    size_t slot_count;
    size_t key_count;
    unsigned char *fates;
    uint64_t values;
    uint64_t count;
    uint64_t horizon; /* the first value that is not judged */
    struct note queue[QUEUE_LENGTH];
    uint64_t queued;
};

/* Huge pages, where there are any, save most of the time that random places would take. */
static void map_slots(struct survivors *survivors) {
    size_t bytes = survivors->slot_count * sizeof(struct slot);
    void *slots = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (slots != MAP_FAILED) {
        madvise(slots, bytes, MADV_HUGEPAGE);
        survivors->slots = slots;
    }
}

static void unmap_slots(struct survivors *survivors) {
    if (survivors->slots) {
        munmap(survivors->slots, survivors->slot_count * sizeof(struct slot));
        survivors->slots = NULL;
    }
}

struct survivors *survivors_open(const struct survivors_options *options) {
    struct survivors *survivors = calloc(1, sizeof *survivors);
    if (!survivors) {
        return NULL;
    }
    size_t fate_bytes = size_min(options->fate_bytes, MOST_VALUES / FATES_A_BYTE);
    survivors->horizon = size_min(options->values, fate_bytes * FATES_A_BYTE);
    survivors->fates = calloc(survivors->horizon / FATES_A_BYTE + 1, 1);
    size_t most_slots = size_min(options->table_bytes / sizeof(struct slot), MOST_SLOTS);
    survivors->slot_count = size_max(size_min(survivors->horizon / 2 * 3 + 8, most_slots), 1);
    map_slots(survivors);
    if (!survivors->fates || !survivors->slots ||
        getrandom(survivors->hash_key, sizeof survivors->hash_key, 0) !=
            sizeof survivors->hash_key) {
        survivors_close(survivors);
        return NULL;
    }
    return survivors;
}

void survivors_close(struct survivors *survivors) {
    if (survivors) {
        unmap_slots(survivors);
        free(survivors->fates);
        free(survivors);
    }
}

/* ---- Fates ---- */

static bool survives(enum fate fate) {
    return fate == FATE_EXPIRING || fate == FATE_LASTING;
}

static void set_fate(struct survivors *survivors, uint64_t value, enum fate fate) {
    unsigned shift = value % FATES_A_BYTE * FATE_BITS;
    unsigned char *byte = &survivors->fates[value / FATES_A_BYTE];
    survivors->count += survives(fate) - survives(*byte >> shift & FATE_MASK);
    *byte = (unsigned char)((*byte & ~(FATE_MASK << shift)) | (unsigned)fate << shift);
}

enum fate survivors_fate(const struct survivors *survivors, uint64_t value) {
    if (value >= survivors->horizon) {
        return FATE_UNKNOWN;
    }
    return survivors->fates[value / FATES_A_BYTE] >> value % FATES_A_BYTE * FATE_BITS & FATE_MASK;
}

uint64_t survivors_count(const struct survivors *survivors) {
    return survivors->count;
}

/* ---- The table ---- */

static size_t home_of(const struct survivors *survivors, struct slot key) {
    return (key.hash >> 32) * survivors->slot_count >> 32;
}

static size_t next_place(const struct survivors *survivors, size_t place) {
    return place + 1 < survivors->slot_count ? place + 1 : 0;
}

static size_t distance(const struct survivors *survivors, size_t from, size_t to) {
    return to >= from ? to - from : to + survivors->slot_count - from;
}

/* The key's slot, or the empty one that it would take. */
static size_t place_of(const struct survivors *survivors, struct slot key) {
    for (size_t place = home_of(survivors, key);; place = next_place(survivors, place)) {
        struct slot slot = survivors->slots[place];
        if (slot.value == 0 || (slot.hash == key.hash && slot.more_hash == key.more_hash)) {
            return place;
        }
    }
}

/* Moves up the keys that a search would no longer reach. */
static void vacate(struct survivors *survivors, size_t hole) {
    for (size_t place = next_place(survivors, hole); survivors->slots[place].value != 0;
         place = next_place(survivors, place)) {
        size_t home = home_of(survivors, survivors->slots[place]);
        if (distance(survivors, home, place) >= distance(survivors, hole, place)) {
            survivors->slots[hole] = survivors->slots[place];
            hole = place;
        }
    }
    survivors->slots[hole].value = 0;
    survivors->key_count--;
}

static void take_note(struct survivors *survivors, const struct note *note) {
    size_t place = place_of(survivors, note->key);
    struct slot *slot = &survivors->slots[place];
    bool known = slot->value != 0;
    if (known) {
        set_fate(survivors, slot->value - 1, note->adds ? FATE_REMOVED : note->fate);
    }
    if (note->adds && !known && survivors->key_count >= survivors->slot_count / 4 * 3) {
        survivors->horizon = size_min(survivors->horizon, survivors->values);
    }
    survivors->values += note->adds;
    if (note->adds && survivors->values <= survivors->horizon) {
        *slot = note->key;
        slot->value = survivors->values;
        survivors->key_count += !known;
        set_fate(survivors, survivors->values - 1, note->fate);
    } else if (known && (note->adds || note->fate == FATE_REMOVED)) {
        vacate(survivors, place);
    }
}

static void enqueue(struct survivors *survivors, struct bytes key, enum fate fate, bool adds) {
    struct note *note = &survivors->queue[survivors->queued % QUEUE_LENGTH];
    if (survivors->queued++ >= QUEUE_LENGTH) {
        take_note(survivors, note);
    }
    uint64_t hash[2];
    crypto_shorthash_siphashx24((unsigned char *)hash, (const unsigned char *)key.data, key.length,
                                survivors->hash_key);
    *note = (struct note){{.hash = hash[0], .more_hash = hash[1] >> VALUE_BITS}, fate, adds};
    __builtin_prefetch(&survivors->slots[home_of(survivors, note->key)], 1);
}

void survivors_add(struct survivors *survivors, struct bytes key, enum fate fate) {
    enqueue(survivors, key, fate, true);
}

void survivors_change(struct survivors *survivors, struct bytes key, enum fate fate) {
    enqueue(survivors, key, fate, false);
}

bool survivors_finish(struct survivors *survivors) {
    for (uint64_t i = size_over(survivors->queued, QUEUE_LENGTH); i < survivors->queued; i++) {
        take_note(survivors, &survivors->queue[i % QUEUE_LENGTH]);
    }
    unmap_slots(survivors);
    return survivors->values <= survivors->horizon;
}
