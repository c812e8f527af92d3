/* Each turns its interval into a range of ranks first, so LIMIT's offset and a count cost nothing.
 */
#include "api/commands/sorted_ranges.h"

#include "api/commands/collections.h"

#define NO_LIMIT (-1)

struct query {
    size_t key_index;
    bool is_stored;
    bool is_spelled_out; /* the command's name gives the next two */
    enum measure measure;
    bool is_reversed;
    bool with_scores;
    int64_t offset;
    int64_t limit; /* below 0 for none */
};

static bool read_options(struct call *call, struct query *query) {
    for (size_t i = query->key_index + 3; i < call->count; i++) {
        bool may_measure = !query->is_spelled_out && query->measure == BY_RANK;
        if (!query->is_stored && call_has(call, i, "withscores")) {
            query->with_scores = true;
        } else if (i + 2 < call->count && call_has(call, i, "limit")) {
            if (!call_integer(call, i + 1, &query->offset) ||
                !call_integer(call, i + 2, &query->limit)) {
                return false;
            }
            i += 2;
        } else if (!query->is_spelled_out && !query->is_reversed && call_has(call, i, "rev")) {
            query->is_reversed = true;
        } else if (may_measure && call_has(call, i, "byscore")) {
            query->measure = BY_SCORE;
        } else if (may_measure && call_has(call, i, "bylex")) {
            query->measure = BY_NAME;
        } else {
            return call_fail_option(call, i);
        }
    }
    return true;
}

static bool check_options(struct call *call, const struct query *query) {
    if (query->measure == BY_RANK && query->limit != NO_LIMIT) {
        return call_fail(call, SYNTAX_ERROR
                         ", LIMIT is only supported in combination with either BYSCORE or BYLEX");
    }
    return query->measure != BY_NAME || !query->with_scores ||
           call_fail(call, SYNTAX_ERROR ", WITHSCORES not supported in combination with BYLEX");
}

static struct range limited(struct range whole, const struct query *query) {
    if (query->offset < 0 || (size_t)query->offset >= whole.count) {
        return (struct range){0};
    }
    size_t rest = whole.count - (size_t)query->offset;
    size_t count = query->limit < 0 ? rest : size_min(rest, (size_t)query->limit);
    size_t skipped = whole.is_reversed ? rest - count : (size_t)query->offset;
    return (struct range){whole.first + skipped, count, whole.is_reversed};
}

static bool select_range(struct call *call, struct query *query, struct source *source,
                         struct range *range) {
    struct interval interval;
    query->limit = NO_LIMIT;
    if (!read_options(call, query) || !check_options(call, query) ||
        !interval_read(call, query->key_index + 1, query->measure, query->is_reversed, &interval) ||
        !call_read(call, call->arguments[query->key_index], STORE_SORTED_SET, source)) {
        return false;
    }
    *range = interval_range(&interval, &source->collection);
    if (query->measure != BY_RANK) {
        *range = limited(*range, query);
    }
    return true;
}

static void answer(struct call *call, struct query *query) {
    struct source source;
    struct range range;
    if (select_range(call, query, &source, &range)) {
        write_range(call, &source, range, query->with_scores ? NAMES_AND_SCORES : NAMES);
    }
}

void sorted_range_read(struct call *call) {
    answer(call, &(struct query){.key_index = 1});
}

void sorted_range_read_as(struct call *call, enum measure measure, bool is_reversed) {
    struct query query = {
        .key_index = 1, .is_spelled_out = true, .measure = measure, .is_reversed = is_reversed};
    answer(call, &query);
}

void sorted_range_store(struct call *call) {
    struct source source;
    struct range range;
    begin_replacement(call);
    if (!select_range(call, &(struct query){.key_index = 2, .is_stored = true}, &source, &range)) {
        return;
    }
    struct edit *edit = call_edit(call, call->arguments[1], STORE_SORTED_SET, EDIT_REPLACE);
    if (!edit) {
        return;
    }
    for (size_t i = 0; i < range.count && !edit_is_spoiled(edit); i++) {
        edit_put(edit, collection_at(&source.collection, range.first + i));
    }
    commit_replacement(call, edit);
}

void sorted_range_count(struct call *call, enum measure measure) {
    struct interval interval;
    struct source source;
    if (interval_read(call, 2, measure, false, &interval) &&
        call_read(call, call->arguments[1], STORE_SORTED_SET, &source)) {
        result_integer(call->result, (int64_t)interval_range(&interval, &source.collection).count);
    }
}

void sorted_range_remove(struct call *call, enum measure measure) {
    struct interval interval;
    struct edit *edit = interval_read(call, 2, measure, false, &interval)
                            ? call_edit(call, call->arguments[1], STORE_SORTED_SET, EDIT_SHRINK)
                            : NULL;
    if (edit) {
        struct range range = interval_range(&interval, edit_collection(edit));
        edit_cut(edit, range.first, range.count);
        commit_with_count(call, range.count);
    }
}
