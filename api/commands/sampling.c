/* Draws ranks from the store's generator, with or without repeats. */
#include "api/commands/sampling.h"

#include "api/commands/collections.h"
#include "api/commands/walking.h"

/* A negative count allows repeats, so the collection's size is no limit to the result's. */
#define MOST_REPEATED_ELEMENTS ((size_t)1000000)
#define MOST_REPEATED_BYTES (256 * MIB)

/* ---- Without repeats ----
 *
 * A deck is a Fisher-Yates shuffle of all ranks that stops early. It keeps only the places whose
 * rank has moved, in a hash table, so its size is that of the sample. */

struct moved_rank {
    uint32_t place; /* 0 for a free slot: nothing ever moves to the first place */
    uint32_t rank;
};

struct deck {
    size_t length;
    size_t dealt;
    struct moved_rank *slots;
    size_t slot_count;
};

static bool deck_open(struct call *call, struct deck *deck, size_t count, size_t length) {
    *deck = (struct deck){.length = length, .slot_count = count + count / 2 + 1};
    deck->slots = call_allocate(call, deck->slot_count, sizeof *deck->slots);
    return deck->slots != NULL;
}

/* The slot that has this place, or else the free one that it would take. */
static struct moved_rank *slot_for(const struct deck *deck, size_t place) {
    size_t index = place % deck->slot_count;
    while (deck->slots[index].place != 0 && deck->slots[index].place != place) {
        index = index + 1 < deck->slot_count ? index + 1 : 0;
    }
    return &deck->slots[index];
}

static uint32_t rank_at(const struct deck *deck, size_t place) {
    const struct moved_rank *slot = slot_for(deck, place);
    return slot->place != 0 ? slot->rank : (uint32_t)place;
}

static uint32_t deck_deal(struct deck *deck, struct store *store) {
    size_t top = deck->dealt++;
    size_t place = top + store_random_below(store, deck->length - top);
    uint32_t rank = rank_at(deck, place);
    if (place != top) {
        struct moved_rank moved = {(uint32_t)place, rank_at(deck, top)};
        *slot_for(deck, place) = moved;
    }
    return rank;
}

uint32_t *random_ranks(struct call *call, size_t count, size_t length) {
    struct deck deck;
    uint32_t *ranks =
        deck_open(call, &deck, count, length) ? call_allocate(call, count, sizeof *ranks) : NULL;
    for (size_t i = 0; ranks && i < count; i++) {
        ranks[i] = deck_deal(&deck, call_store(call));
    }
    return ranks;
}

/* ---- The commands ---- */

struct sample_terms {
    size_t count;
    bool may_repeat;
    struct shape shape;
};

struct sample {
    struct source source;
    struct sample_terms wanted;
    struct deck deck;
    size_t written;
    size_t written_bytes;
};

static bool read_terms(struct call *call, enum store_type type, struct sample_terms *wanted) {
    int64_t count;
    if (type == STORE_SET && call->count > 3) {
        return call_fail_option(call, 3);
    }
    if (!call_integer_within(call, 2, -INT64_MAX, INT64_MAX, NULL, &count)) {
        return false;
    }
    *wanted = (struct sample_terms){(size_t)(count < 0 ? -count : count), count < 0, NAMES};
    if (call->count == 3) {
        return true;
    }
    bool has_option = call_has(call, 3, type == STORE_HASH ? "withvalues" : "withscores");
    if (!has_option || call->count > 4) {
        return call_fail_option(call, has_option ? 4 : 3);
    }
    wanted->shape = type == STORE_HASH ? NAMES_AND_VALUES : NAMES_AND_SCORES;
    return wanted->count <= INT64_MAX / 2 || call_fail(call, "ERR value is out of range");
}

static void fail_as_vast(struct call *call) {
    call_fail_as(call, PROBLEM_RESPONSE_TOO_LARGE,
                 "ERR value is out of range: the limit for a negative count is %zu elements, "
                 "and %zu MiB in all",
                 MOST_REPEATED_ELEMENTS, MOST_REPEATED_BYTES / MIB);
}

static void go_on(struct call *call, struct sample *sample) {
    const struct sample_terms *wanted = &sample->wanted;
    struct effort effort = {0};
    while (sample->written < wanted->count && !walk_must_stop(call, &effort)) {
        size_t rank = wanted->may_repeat
                          ? store_random_below(call_store(call), source_length(&sample->source))
                          : deck_deal(&sample->deck, call_store(call));
        struct store_element element = collection_at(&sample->source.collection, rank);
        sample->written_bytes +=
            element.name.length + (wanted->shape.items > 1 ? element.value.length : 0);
        if (wanted->may_repeat && sample->written_bytes > MOST_REPEATED_BYTES) {
            fail_as_vast(call);
            return;
        }
        wanted->shape.write(call->result, &sample->source, rank);
        sample->written++;
        effort_add(&effort, 0);
    }
}

static void answer_many(struct call *call, enum store_type type) {
    struct sample_terms wanted = {0};
    struct source source;
    if (!read_terms(call, type, &wanted) || !call_read(call, call->arguments[1], type, &source)) {
        return;
    }
    size_t length = source_length(&source);
    if (length == 0 || (!wanted.may_repeat && wanted.count >= length)) {
        write_range(call, &source, (struct range){.count = length}, wanted.shape);
        return;
    }
    if (wanted.may_repeat && wanted.count > MOST_REPEATED_ELEMENTS) {
        fail_as_vast(call);
        return;
    }
    struct sample *sample = walk_begin(call, &source, sizeof *sample);
    if (sample && (wanted.may_repeat || deck_open(call, &sample->deck, wanted.count, length))) {
        sample->wanted = wanted;
        result_array(call->result, wanted.count * wanted.shape.items);
        go_on(call, sample);
    }
}

static void answer_one(struct call *call, enum store_type type) {
    struct source source;
    if (!call_read(call, call->arguments[1], type, &source)) {
        return;
    }
    if (source.entry) {
        write_name(call->result, &source,
                   store_random_below(call_store(call), source_length(&source)));
    } else {
        result_null(call->result);
    }
}

void answer_random(struct call *call, enum store_type type) {
    if (call->job) {
        go_on(call, call->job);
    } else if (call->count > 2) {
        answer_many(call, type);
    } else {
        answer_one(call, type);
    }
}
