/* ZADD with its options, of which ZINCRBY is a short form. */
#include "api/commands/scoring.h"

#include <math.h>

#include "api/commands/collections.h"

enum option {
    ONLY_NEW = 1,
    ONLY_OLD = 2,
    ONLY_HIGHER = 4,
    ONLY_LOWER = 8,
    COUNTS_CHANGES = 16,
    INCREMENTS = 32,
};

struct scoring {
    unsigned options;
    size_t first_pair; /* among the arguments */
    double first_score;
};

/* ---- Arguments ---- */

static unsigned option_at(const struct call *call, size_t index) {
    return call_has(call, index, "nx")     ? ONLY_NEW
           : call_has(call, index, "xx")   ? ONLY_OLD
           : call_has(call, index, "gt")   ? ONLY_HIGHER
           : call_has(call, index, "lt")   ? ONLY_LOWER
           : call_has(call, index, "ch")   ? COUNTS_CHANGES
           : call_has(call, index, "incr") ? INCREMENTS
                                           : 0;
}

static bool has_several(unsigned options) {
    return (options & (options - 1)) != 0;
}

static bool read_options(struct call *call, struct scoring *scoring) {
    scoring->first_pair = 2;
    for (unsigned option; (option = option_at(call, scoring->first_pair)); scoring->first_pair++) {
        scoring->options |= option;
    }
    size_t rest = call->count - scoring->first_pair;
    if (rest == 0 || rest % 2 != 0) {
        return call_fail_option(call, rest == 0 ? call->count : scoring->first_pair);
    }
    if (has_several(scoring->options & (ONLY_NEW | ONLY_OLD))) {
        return call_fail(call, "ERR XX and NX options at the same time are not compatible");
    }
    if (has_several(scoring->options & (ONLY_NEW | ONLY_HIGHER | ONLY_LOWER))) {
        return call_fail(call, "ERR GT, LT, and/or NX options at the same time are not compatible");
    }
    return !(scoring->options & INCREMENTS) || rest == 2 ||
           call_fail(call, "ERR INCR option supports a single increment-element pair");
}

/* Only the first is kept, which as a rule is the only one. */
static bool check_scores(struct call *call, struct scoring *scoring) {
    bool is_good = call_score(call, scoring->first_pair, &scoring->first_score);
    for (size_t i = scoring->first_pair + 2; is_good && i < call->count; i += 2) {
        double score;
        is_good = call_score(call, i, &score);
    }
    return is_good;
}

/* ---- Members ---- */

/* Whether the options let the member be put, with the score that it then has. That may be NaN. */
static bool admit(struct edit *edit, unsigned options, struct store_element *member) {
    if ((options & ~(unsigned)COUNTS_CHANGES) == 0) {
        return true;
    }
    struct store_element old;
    if (!collection_find(edit_collection(edit), member->name, &old)) {
        return !(options & ONLY_OLD);
    }
    member->score += options & INCREMENTS ? old.score : 0;
    return !(options & ONLY_NEW) && !(options & ONLY_HIGHER && member->score <= old.score) &&
           !(options & ONLY_LOWER && member->score >= old.score);
}

static void increment(struct call *call, struct edit *edit, const struct scoring *scoring) {
    struct store_element member = {.name = call->arguments[scoring->first_pair + 1],
                                   .score = scoring->first_score};
    if (!admit(edit, scoring->options, &member)) {
        result_null(call->result);
    } else if (isnan(member.score)) {
        call_fail(call, "ERR resulting score is not a number (NaN)");
    } else {
        edit_put(edit, member);
        result_score(call->result, member.score);
    }
    call_commit(call);
}

static void put_pairs(struct call *call, struct edit *edit, const struct scoring *scoring) {
    size_t counted = 0;
    for (size_t i = scoring->first_pair; i < call->count && !edit_is_spoiled(edit); i += 2) {
        struct store_element member = {.name = call->arguments[i + 1],
                                       .score = scoring->first_score};
        if (i > scoring->first_pair) {
            call_score(call, i, &member.score);
        }
        enum edit_outcome outcome =
            admit(edit, scoring->options, &member) ? edit_put(edit, member) : EDIT_SAME;
        counted +=
            outcome == EDIT_ADDED || (outcome == EDIT_UPDATED && scoring->options & COUNTS_CHANGES);
    }
    commit_with_count(call, counted);
}

static void score_with(struct call *call, unsigned options) {
    struct scoring scoring = {.options = options};
    struct edit *edit = read_options(call, &scoring) && check_scores(call, &scoring)
                            ? call_change(call, call->arguments[1], STORE_SORTED_SET, EDIT_CHANGE)
                            : NULL;
    if (edit) {
        (scoring.options & INCREMENTS ? increment : put_pairs)(call, edit, &scoring);
    }
}

void scores_set(struct call *call) {
    score_with(call, 0);
}

void score_increment(struct call *call) {
    score_with(call, INCREMENTS);
}
