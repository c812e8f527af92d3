/* Reads the keys and options of SUNION, ZINTERSTORE and their kin, and puts the keys in order. */
#include "api/commands/operands.h"

#include <stdlib.h>

#include "api/commands/collections.h"
#include "api/commands/numbers.h"

/* Each time, all of the key is read again, so a short command could ask for endless work. */
#define MOST_MENTIONS_OF_A_KEY ((size_t)16)

static bool combines_scores(struct formula formula) {
    return formula.type == STORE_SORTED_SET && formula.operation != DIFFERENCE &&
           formula.delivery != AS_COUNT;
}

/* ---- Keys ---- */

static bool read_key_count(struct call *call, struct formula formula, size_t index, size_t *count) {
    bool is_set = formula.type == STORE_SET;
    int64_t number;
    if (is_set ? !call_integer_within(call, index, 1, INT64_MAX, NO_KEYS_COUNTED, &number)
               : !call_integer(call, index, &number)) {
        return false;
    }
    if (number < 1) {
        return call_fail(call, "ERR at least 1 input key is needed for '%s' command",
                         call->listing->command->name);
    }
    *count = (size_t)number;
    return *count < call->count - index ||
           call_fail(call, "%s",
                     is_set ? "ERR Number of keys can't be greater than number of args"
                            : SYNTAX_ERROR);
}

static bool read_keys(struct call *call, enum store_type type, size_t first,
                      struct operands *operands) {
    struct store *store = call_store(call);
    operands->each = call_allocate(call, operands->count, sizeof *operands->each);
    for (size_t i = 0; operands->each && i < operands->count; i++) {
        struct source source = {collection_empty(store, type), NULL};
        struct store_item item;
        if (call_look(call, call->arguments[first + i], &item)) {
            if (item.type != type && item.type != STORE_SET) {
                return call_check(call, STORE_WRONG_TYPE);
            }
            source = (struct source){collection_of(store, &item), item.entry};
        }
        operands->each[i] = (struct operand){source, 1, i};
    }
    return operands->each != NULL;
}

/* ---- Options ---- */

static bool read_weights(struct call *call, size_t first, struct operands *operands) {
    for (size_t i = 0; i < operands->count; i++) {
        if (!score_from(call->arguments[first + i], &operands->each[i].weight)) {
            return call_fail(call, "ERR weight value is not a float");
        }
    }
    return true;
}

static bool read_aggregate(struct call *call, size_t index, struct operands *operands) {
    static const char *const WORDS[] = {
        [AGGREGATE_SUM] = "sum", [AGGREGATE_MIN] = "min", [AGGREGATE_MAX] = "max"};
    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        if (call_has(call, index, WORDS[i])) {
            operands->aggregate = (enum aggregate)i;
            return true;
        }
    }
    return call_fail_option(call, index);
}

static bool read_options(struct call *call, struct formula formula, size_t first,
                         struct operands *operands) {
    bool is_good = true;
    for (size_t i = first; is_good && i < call->count; i++) {
        size_t following = call->count - i - 1;
        if (combines_scores(formula) && following >= operands->count &&
            call_has(call, i, "weights")) {
            is_good = read_weights(call, i + 1, operands);
            i += operands->count;
        } else if (combines_scores(formula) && following > 0 && call_has(call, i, "aggregate")) {
            is_good = read_aggregate(call, ++i, operands);
        } else if (formula.delivery == AS_ELEMENTS && call_has(call, i, "withscores")) {
            operands->with_scores = true;
        } else if (formula.delivery == AS_COUNT && following > 0 && call_has(call, i, "limit")) {
            is_good = call_integer_within(call, ++i, 0, INT64_MAX, "ERR LIMIT can't be negative",
                                          &operands->limit);
        } else {
            is_good = call_fail_option(call, i);
        }
    }
    return is_good;
}

/* ---- Order ---- */

static int compare_sizes(size_t a, size_t b) {
    return (a > b) - (a < b);
}

static int by_entry(const void *a, const void *b) {
    const struct operand *first = a;
    const struct operand *second = b;
    return compare_sizes((uintptr_t)first->source.entry, (uintptr_t)second->source.entry);
}

/* This is also the order in which Redis adds scores, which shows in their last digits. */
static int by_length(const void *a, const void *b) {
    const struct operand *first = a;
    const struct operand *second = b;
    int order = compare_sizes(source_length(&first->source), source_length(&second->source));
    return order ? order : compare_sizes(first->place, second->place);
}

static bool put_in_order(struct call *call, struct formula formula, struct operands *operands) {
    size_t fixed = formula.operation == DIFFERENCE;
    struct operand *each = operands->each + fixed;
    size_t count = operands->count - fixed;
    qsort(each, count, sizeof *each, by_entry);
    size_t kept = 0;
    for (size_t i = 0, mentions = 0; i < count; i++) {
        const struct store_entry *entry = each[i].source.entry;
        mentions = kept > 0 && entry == each[kept - 1].source.entry ? mentions + 1 : 1;
        if (mentions > 1 && !(entry && combines_scores(formula))) {
            continue;
        }
        if (mentions > MOST_MENTIONS_OF_A_KEY) {
            return call_fail(call, "ERR the limit for naming the same input key is %zu times",
                             MOST_MENTIONS_OF_A_KEY);
        }
        each[kept++] = each[i];
    }
    qsort(each, kept, sizeof *each, by_length);
    operands->count = fixed + kept;
    return true;
}

bool operands_read(struct call *call, struct formula formula, struct operands *operands) {
    bool is_set = formula.type == STORE_SET;
    size_t first = formula.delivery == INTO_KEY ? 2 : 1;
    operands->count = call->count - first;
    if ((!is_set || formula.delivery == AS_COUNT) &&
        !read_key_count(call, formula, first++, &operands->count)) {
        return false;
    }
    size_t options = first + operands->count;
    /* Redis looks at the options of sets before the keys, and at those of sorted sets after. */
    return (!is_set || read_options(call, formula, options, operands)) &&
           read_keys(call, formula.type, first, operands) &&
           (is_set || read_options(call, formula, options, operands)) &&
           put_in_order(call, formula, operands);
}
