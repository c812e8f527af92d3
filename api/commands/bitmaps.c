/* The commands on bitmaps: here those that go through whole ranges, and in bitfields.c the rest. */
#include "api/commands/bitfields.h"
#include "api/commands/families.h"
#include "api/commands/values.h"
#include "store/bitmap.h"

/* The clock is read after each step. Since a step is longer than any compressed value, what a call
 * pauses over lies in its entry. */
#define STEP_BITS ((uint64_t)8 * 256 * KIB)
/* BITOP may read this much, or all that the cache holds. More takes the same keys over and over. */
#define COMBINED_BYTES GIB

/* ---- BITCOUNT and BITPOS ---- */

struct search {
    struct store_entry *entry;
    struct bytes bitmap;
    struct extent bits; /* that are left */
    bool counts;
    bool bit;       /* to find */
    int64_t answer; /* the count so far, or what to say if the bit is not found */
};

/* True once it has the answer. */
static bool take_step(struct search *search) {
    uint64_t first = search->bits.first;
    uint64_t end = size_min(first + STEP_BITS, search->bits.end);
    search->bits.first = end;
    if (search->counts) {
        search->answer += (int64_t)bitmap_count(search->bitmap, first, end);
    } else {
        uint64_t place = bitmap_find(search->bitmap, search->bit, first, end);
        if (place < end) {
            search->answer = (int64_t)place;
            return true;
        }
    }
    return end == search->bits.end;
}

/* While the call is paused, the value stands in the result in place of the answer. That pins it,
 * and lets go of it if the call is given up. */
static void run_search(struct call *call, struct search *search) {
    while (!take_step(search)) {
        if (!call_pause(call)) {
            continue;
        }
        if (!call->job && (call->job = call_allocate(call, 1, sizeof *search))) {
            *(struct search *)call->job = *search;
            result_stored(call->result, search->entry, search->bitmap);
        }
        return;
    }
    result_truncate(call->result, call->result_start);
    result_integer(call->result, search->answer);
}

struct bounds {
    int64_t first;
    int64_t last;
    bool are_bits;
};

static bool read_unit(struct call *call, size_t index, struct bounds *bounds) {
    bounds->are_bits = call_has(call, index, "bit");
    return index >= call->count || bounds->are_bits || call_has(call, index, "byte") ||
           call_fail_option(call, index);
}

static struct search search_within(const struct store_item *item, struct bounds bounds) {
    unsigned unit = bounds.are_bits ? 1 : 8;
    struct extent extent = value_extent(bounds.first, bounds.last, item->value.length * 8 / unit);
    return (struct search){item->entry, item->value,
                           .bits = {extent.first * unit, extent.end * unit}};
}

/* False if the call has ended, as it has for a missing key whatever its other arguments. */
static bool find_bitmap(struct call *call, int64_t if_missing, struct store_item *item) {
    if (!value_look(call, call->arguments[1], item)) {
        return false;
    }
    if (!item->entry) {
        result_integer(call->result, if_missing);
    }
    return item->entry && value_expand(call, item);
}

static bool start_counting(struct call *call, struct search *search) {
    struct store_item item;
    struct bounds bounds = {.last = -1};
    if (!find_bitmap(call, 0, &item)) {
        return false;
    }
    if (call->count == 3 || call->count > 5) {
        return call_fail_option(call, 5);
    }
    if (call->count > 2 &&
        !(call_integer(call, 2, &bounds.first) && call_integer(call, 3, &bounds.last))) {
        return false;
    }
    if (bounds.first < 0 && bounds.first > bounds.last) {
        result_integer(call->result, 0);
        return false;
    }
    if (!read_unit(call, 4, &bounds)) {
        return false;
    }
    *search = search_within(&item, bounds);
    search->counts = true;
    return true;
}

static bool start_finding(struct call *call, struct search *search) {
    int64_t bit;
    struct store_item item;
    struct bounds bounds = {.last = -1};
    bool has_last = call->count > 4;
    if (!call_integer(call, 2, &bit) ||
        !(bit == 0 || bit == 1 || call_fail(call, "ERR The bit argument must be 1 or 0.")) ||
        !find_bitmap(call, -bit, &item) || !(call->count <= 6 || call_fail_option(call, 6)) ||
        (call->count > 3 && !call_integer(call, 3, &bounds.first)) ||
        !read_unit(call, 5, &bounds) || (has_last && !call_integer(call, 4, &bounds.last))) {
        return false;
    }
    *search = search_within(&item, bounds);
    search->bit = bit;
    /* A range that is left open goes on with zeros. */
    search->answer = !bit && !has_last && search->bits.end > 0 ? (int64_t)search->bits.end : -1;
    return true;
}

static void count_bits(struct call *call) {
    struct search search = {0};
    if (call->job || start_counting(call, &search)) {
        run_search(call, call->job ? call->job : &search);
    }
}

static void find_bit(struct call *call) {
    struct search search = {0};
    if (call->job || start_finding(call, &search)) {
        run_search(call, call->job ? call->job : &search);
    }
}

/* ---- BITOP ---- */

#define FIRST_SOURCE ((size_t)3)

struct combination {
    enum bitmap_operation operation;
    size_t length;      /* of the longest source */
    size_t live_length; /* beyond this, the result is zeros */
};

static bool read_operation(struct call *call, enum bitmap_operation *operation) {
    static const char *const WORDS[BITMAP_OPERATION_COUNT] = {"and", "or", "xor", "not"};
    for (*operation = 0; *operation < BITMAP_OPERATION_COUNT; ++*operation) {
        if (call_has(call, 1, WORDS[*operation])) {
            return *operation != BITMAP_NOT || call->count == FIRST_SOURCE + 1 ||
                   call_fail(call, "ERR BITOP NOT must be called with a single source key.");
        }
    }
    return call_fail_option(call, 1);
}

static bool measure_sources(struct call *call, struct combination *combination) {
    size_t shortest = SIZE_MAX;
    size_t total = 0;
    for (size_t i = FIRST_SOURCE; i < call->count; i++) {
        struct store_item item;
        if (!value_look(call, call->arguments[i], &item)) {
            return false;
        }
        combination->length = size_max(combination->length, item.value.length);
        shortest = size_min(shortest, item.value.length);
        total += item.value.length;
    }
    combination->live_length =
        combination->operation == BITMAP_AND ? shortest : combination->length;
    return total <= size_max(COMBINED_BYTES, store_used_bytes(call_store(call))) ||
           call_fail(call, "ERR the sources of BITOP may have at most 1 GiB together, or as much "
                           "as the cache holds");
}

/* The sources are found again, since making room may have moved them. */
static void combine_sources(struct call *call, const struct combination *combination,
                            struct store_draft *draft) {
    char *target = store_draft_space(draft, combination->length);
    char *space = NULL;
    memset(target, 0, combination->length);
    for (size_t i = FIRST_SOURCE; i < call->count; i++) {
        struct store_item item;
        if (!value_peek(call, call->arguments[i], &item) || !value_expand_in(call, &item, &space)) {
            return;
        }
        bool starts = i == FIRST_SOURCE && combination->operation != BITMAP_NOT;
        item.value.length = size_min(item.value.length, combination->live_length);
        bitmap_combine(target, starts ? BITMAP_OR : combination->operation, item.value);
    }
    store_draft_advance(draft, combination->length);
}

static void combine(struct call *call) {
    struct combination combination = {0};
    if (!read_operation(call, &combination.operation) || !measure_sources(call, &combination)) {
        return;
    }
    struct store_write write = {.deadline_ms = context_default_deadline(call->context)};
    struct store_outline outline = {.key = call->arguments[2],
                                    .value_length = combination.length,
                                    .expires = write.deadline_ms != STORE_NO_DEADLINE};
    result_integer(call->result, (int64_t)combination.length);
    if (combination.length == 0) {
        store_delete(call_store(call), outline.key);
    } else if (value_expect(call, &outline, 1) && value_open(call, &outline, &write.draft)) {
        combine_sources(call, &combination, write.draft);
        value_commit(call, &write, 1);
    }
}

static const struct command COMMANDS[] = {
    {"getbit", 3, ONE_KEY, ROLE_READER, bitfields_get_bit},
    {"setbit", 4, ONE_KEY, ROLE_WRITER, bitfields_set_bit},
    {"bitcount", -2, ONE_KEY, ROLE_READER, count_bits},
    {"bitpos", -3, ONE_KEY, ROLE_READER, find_bit},
    {"bitop", -4, {.first = 2, .last = -1}, ROLE_WRITER, combine},
    {"bitfield", -2, ONE_KEY, ROLE_WRITER, bitfields_change},
    {"bitfield_ro", -2, ONE_KEY, ROLE_READER, bitfields_read},
};

COMMAND_FAMILY(BITMAP_COMMANDS, "bitmaps", COMMANDS);
