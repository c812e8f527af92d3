/* LPOS, which goes in slices, and LINSERT and LREM, which run in one piece. */
#include "api/commands/list_search.h"

#include "api/commands/collections.h"
#include "api/commands/walking.h"

static bool holds_at(struct collection *list, size_t rank, struct bytes value) {
    return bytes_equal(collection_at(list, rank).value, value);
}

static size_t magnitude(int64_t number) {
    return number < 0 ? -(size_t)number : (size_t)number;
}

/* ---- LPOS ---- */

struct search_terms {
    int64_t rank;   /* of the first match to give; below 0, the search starts from the end */
    int64_t count;  /* 0 for all */
    int64_t maxlen; /* how many elements to look at; 0 for all */
    bool has_count;
};

struct search {
    struct source source;
    struct search_terms terms;
    size_t array_place;
    size_t looked_at;
    size_t matches;
    size_t written;
};

static bool read_search_option(struct call *call, size_t index, struct search_terms *terms) {
    bool has_value = index + 1 < call->count;
    if (has_value && call_has(call, index, "rank")) {
        return call_integer(call, index + 1, &terms->rank) &&
               (terms->rank != 0 ||
                call_fail(call, "ERR RANK can't be zero: use 1 to start from the first match, 2 "
                                "from the second ... or use negative to start from the end of "
                                "the list"));
    }
    if (has_value && call_has(call, index, "count")) {
        terms->has_count = true;
        return call_integer_within(call, index + 1, 0, INT64_MAX, "ERR COUNT can't be negative",
                                   &terms->count);
    }
    if (has_value && call_has(call, index, "maxlen")) {
        return call_integer_within(call, index + 1, 0, INT64_MAX, "ERR MAXLEN can't be negative",
                                   &terms->maxlen);
    }
    return call_fail_option(call, index);
}

static struct search *begin_search(struct call *call) {
    struct search_terms terms = {.rank = 1, .count = 1};
    for (size_t i = 3; i < call->count; i += 2) {
        if (!read_search_option(call, i, &terms)) {
            return NULL;
        }
    }
    struct source source;
    struct search *search = call_read(call, call->arguments[1], STORE_LIST, &source)
                                ? walk_begin(call, &source, sizeof *search)
                                : NULL;
    if (search) {
        search->terms = terms;
        search->array_place = terms.has_count ? result_array(call->result, 0) : 0;
    }
    return search;
}

static size_t limited(size_t size, int64_t limit) {
    return limit == 0 ? size : size_min(size, (size_t)limit);
}

void list_find(struct call *call) {
    struct search *search = call->job ? call->job : begin_search(call);
    if (!search) {
        return;
    }
    const struct search_terms *terms = &search->terms;
    size_t length = source_length(&search->source);
    struct effort effort = {0};
    for (; search->looked_at < limited(length, terms->maxlen) &&
           search->written < limited(length, terms->count);
         search->looked_at++) {
        if (walk_must_stop(call, &effort)) {
            return;
        }
        size_t rank = terms->rank > 0 ? search->looked_at : length - 1 - search->looked_at;
        if (holds_at(&search->source.collection, rank, call->arguments[2]) &&
            ++search->matches >= magnitude(terms->rank)) {
            result_integer(call->result, (int64_t)rank);
            search->written++;
        }
        effort_add(&effort, call->arguments[2].length);
    }
    if (terms->has_count) {
        result_set_count(call->result, search->array_place, search->written);
    } else if (search->written == 0) {
        result_null(call->result);
    }
}

/* ---- LINSERT ---- */

void list_insert_beside(struct call *call) {
    bool is_after = call_has(call, 2, "after");
    if (!is_after && !call_has(call, 2, "before")) {
        call_fail_option(call, 2);
        return;
    }
    struct edit *edit = call_edit(call, call->arguments[1], STORE_LIST, EDIT_CHANGE);
    if (!edit) {
        return;
    }
    size_t length = edit_length(edit);
    size_t rank = 0;
    while (rank < length && !holds_at(edit_collection(edit), rank, call->arguments[3])) {
        rank++;
    }
    if (rank < length) {
        edit_insert(edit, rank + is_after, call->arguments[4]);
        result_integer(call->result, (int64_t)length + 1);
    } else {
        result_integer(call->result, length > 0 ? -1 : 0);
    }
    call_commit(call);
}

/* ---- LREM ---- */

/* Returns how many it has removed. Neighbours go in one cut. */
static size_t cut_runs(struct edit *edit, struct bytes value, size_t most, bool is_from_end) {
    size_t removed = 0;
    for (size_t kept = 0; removed < most && kept < edit_length(edit); kept++) {
        size_t rest = edit_length(edit) - kept;
        size_t run = 0;
        while (run < size_min(rest, most - removed) &&
               holds_at(edit_collection(edit), is_from_end ? rest - 1 - run : kept + run, value)) {
            run++;
        }
        if (run > 0) {
            edit_cut(edit, is_from_end ? rest - run : kept, run);
            removed += run;
        }
    }
    return removed;
}

void list_remove(struct call *call) {
    int64_t count;
    struct edit *edit = call_integer(call, 2, &count)
                            ? call_edit(call, call->arguments[1], STORE_LIST, EDIT_SHRINK)
                            : NULL;
    if (edit) {
        size_t most = count == 0 ? SIZE_MAX : magnitude(count);
        commit_with_count(call, cut_runs(edit, call->arguments[3], most, count < 0));
    }
}
