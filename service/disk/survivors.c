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
/* A note waits this many turns, while its slot is fetched from memory. */
#define QUEUE_LENGTH 8

/* 88 bits of a keyed hash stand for the key, so that no client can make two keys meet. */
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

struct survey {
    unsigned char hash_key[crypto_shorthash_siphashx24_KEYBYTES];
    struct slot *slots; /* linear probing, at most three quarters full */
    size_t slot_count;
    size_t key_count;
    unsigned char *fates;
    uint64_t values;
    uint64_t survivors;
    uint64_t horizon; /* the first value that is not judged */
    struct note queue[QUEUE_LENGTH];
    uint64_t queued;
};

/* Huge pages, where there are any, save most of the time that random places would take. */
static void map_slots(struct survey *survey) {
    size_t bytes = survey->slot_count * sizeof(struct slot);
    void *slots = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (slots != MAP_FAILED) {
        madvise(slots, bytes, MADV_HUGEPAGE);
        survey->slots = slots;
    }
}

static void unmap_slots(struct survey *survey) {
    if (survey->slots) {
        munmap(survey->slots, survey->slot_count * sizeof(struct slot));
        survey->slots = NULL;
    }
}

struct survey *survey_open(const struct survey_options *options) {
    struct survey *survey = calloc(1, sizeof *survey);
    if (!survey) {
        return NULL;
    }
    size_t fate_bytes = size_min(options->fate_bytes, MOST_VALUES / FATES_A_BYTE);
    survey->horizon = size_min(options->values, fate_bytes * FATES_A_BYTE);
    survey->fates = calloc(survey->horizon / FATES_A_BYTE + 1, 1);
    size_t most_slots = size_min(options->table_bytes / sizeof(struct slot), MOST_SLOTS);
    survey->slot_count = size_max(size_min(survey->horizon / 2 * 3 + 8, most_slots), 1);
    map_slots(survey);
    if (!survey->fates || !survey->slots ||
        getrandom(survey->hash_key, sizeof survey->hash_key, 0) != sizeof survey->hash_key) {
        survey_close(survey);
        return NULL;
    }
    return survey;
}

void survey_close(struct survey *survey) {
    if (survey) {
        unmap_slots(survey);
        free(survey->fates);
        free(survey);
    }
}

/* ---- Fates ---- */

static bool survives(enum fate fate) {
    return fate == FATE_EXPIRING || fate == FATE_LASTING;
}

static void set_fate(struct survey *survey, uint64_t value, enum fate fate) {
    unsigned shift = value % FATES_A_BYTE * FATE_BITS;
    unsigned char *byte = &survey->fates[value / FATES_A_BYTE];
    survey->survivors += survives(fate) - survives(*byte >> shift & FATE_MASK);
    *byte = (unsigned char)((*byte & ~(FATE_MASK << shift)) | (unsigned)fate << shift);
}

enum fate survey_fate(const struct survey *survey, uint64_t value) {
    if (value >= survey->horizon) {
        return FATE_UNKNOWN;
    }
    return survey->fates[value / FATES_A_BYTE] >> value % FATES_A_BYTE * FATE_BITS & FATE_MASK;
}

uint64_t survey_survivors(const struct survey *survey) {
    return survey->survivors;
}

/* ---- The table ---- */

static size_t home_of(const struct survey *survey, struct slot key) {
    return (key.hash >> 32) * survey->slot_count >> 32;
}

static size_t next_place(const struct survey *survey, size_t place) {
    return place + 1 < survey->slot_count ? place + 1 : 0;
}

static size_t distance(const struct survey *survey, size_t from, size_t to) {
    return to >= from ? to - from : to + survey->slot_count - from;
}

/* The key's slot, or the empty one that it would take. */
static size_t place_of(const struct survey *survey, struct slot key) {
    for (size_t place = home_of(survey, key);; place = next_place(survey, place)) {
        struct slot slot = survey->slots[place];
        if (slot.value == 0 || (slot.hash == key.hash && slot.more_hash == key.more_hash)) {
            return place;
        }
    }
}

/* Moves up the keys that a search would no longer reach. */
static void vacate(struct survey *survey, size_t hole) {
    for (size_t place = next_place(survey, hole); survey->slots[place].value != 0;
         place = next_place(survey, place)) {
        size_t home = home_of(survey, survey->slots[place]);
        if (distance(survey, home, place) >= distance(survey, hole, place)) {
            survey->slots[hole] = survey->slots[place];
            hole = place;
        }
    }
    survey->slots[hole].value = 0;
    survey->key_count--;
}

static void take_note(struct survey *survey, const struct note *note) {
    size_t place = place_of(survey, note->key);
    struct slot *slot = &survey->slots[place];
    bool known = slot->value != 0;
    if (known) {
        set_fate(survey, slot->value - 1, note->adds ? FATE_REMOVED : note->fate);
    }
    if (note->adds && !known && survey->key_count >= survey->slot_count / 4 * 3) {
        survey->horizon = size_min(survey->horizon, survey->values);
    }
    survey->values += note->adds;
    if (note->adds && survey->values <= survey->horizon) {
        *slot = note->key;
        slot->value = survey->values;
        survey->key_count += !known;
        set_fate(survey, survey->values - 1, note->fate);
    } else if (known && (note->adds || note->fate == FATE_REMOVED)) {
        vacate(survey, place);
    }
}

static void enqueue(struct survey *survey, struct bytes key, enum fate fate, bool adds) {
    struct note *note = &survey->queue[survey->queued % QUEUE_LENGTH];
    if (survey->queued++ >= QUEUE_LENGTH) {
        take_note(survey, note);
    }
    uint64_t hash[2];
    crypto_shorthash_siphashx24((unsigned char *)hash, (const unsigned char *)key.data, key.length,
                                survey->hash_key);
    *note = (struct note){{.hash = hash[0], .more_hash = hash[1] >> VALUE_BITS}, fate, adds};
    __builtin_prefetch(&survey->slots[home_of(survey, note->key)], 1);
}

void survey_add(struct survey *survey, struct bytes key, enum fate fate) {
    enqueue(survey, key, fate, true);
}

void survey_change(struct survey *survey, struct bytes key, enum fate fate) {
    enqueue(survey, key, fate, false);
}

bool survey_finish(struct survey *survey) {
    for (uint64_t i = size_over(survey->queued, QUEUE_LENGTH); i < survey->queued; i++) {
        take_note(survey, &survey->queue[i % QUEUE_LENGTH]);
    }
    unmap_slots(survey);
    return survey->values <= survey->horizon;
}
