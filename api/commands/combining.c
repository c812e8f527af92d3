/* There are two ways to an outcome. To filter is to walk the first operand, and look each of its
 * members up in the others. To merge is to walk them all, and apply each member to an edit.
 *
 * A command that only reads needs an edit too if it merges, or must sort by score. That one is
 * never committed, and is paid for with the call's credit, so nothing is evicted for it. */
#include "api/commands/combining.h"

#include <math.h>

#include "api/commands/collections.h"
#include "api/commands/walking.h"

/* What one step may add to an edit, beyond its element. */
#define STEP_BYTES (16 * KIB)
/* A step of an edit costs about as much as this many lookups. */
#define LOOKUPS_A_STEP 4

struct combination {
    struct formula formula;
    struct operands operands;
    size_t pinned; /* operands */
    bool merges;
    struct edit *edit;    /* NULL if members go straight to the result, or are only counted */
    size_t record_bytes;  /* the credit taken for such an edit */
    size_t transit_bytes; /* and for its elements */
    size_t array_place;

    struct effort effort;
    size_t operand; /* where the walk is */
    size_t rank;
    size_t delivered;
};

/* ---- Scores ---- */

/* Infinities of both signs in a sum, or one with a weight of zero, give zero. */
static double number_or_zero(double score) {
    return isnan(score) ? 0 : score;
}

static double weighted(const struct operand *operand, const struct store_element *member) {
    return operand->weight * (operand->source.collection.type == STORE_SET ? 1 : member->score);
}

static double aggregated(enum aggregate aggregate, double so_far, double score) {
    if (aggregate == AGGREGATE_SUM) {
        return number_or_zero(so_far + score);
    }
    return (aggregate == AGGREGATE_MIN ? score < so_far : score > so_far) ? score : so_far;
}

/* ---- One member ---- */

/* Takes the credit for putting this member in an edit that is only for reading. */
static bool pay_for(struct call *call, struct combination *job, struct bytes name) {
    size_t bytes = edit_bytes(job->edit) + 2 * name.length + STEP_BYTES;
    if (job->formula.delivery == INTO_KEY || bytes <= job->transit_bytes) {
        return true;
    }
    bytes += STEP_BYTES;
    if (!credit_take_transit(&call->result->credit, bytes - job->transit_bytes)) {
        /* How much it will want in the end is not known. */
        call_starve(call, bytes + bytes / 2);
        return false;
    }
    job->transit_bytes = bytes;
    return true;
}

static void keep(struct call *call, struct combination *job, struct store_element member) {
    if (job->edit) {
        if (pay_for(call, job, member.name)) {
            effort_add(&job->effort, member.name.length);
            edit_put(job->edit, member);
        }
        return;
    }
    if (job->formula.delivery == AS_ELEMENTS) {
        result_stored(call->result, job->operands.each[0].source.entry, member.name);
    }
    job->delivered++;
}

static void filter(struct call *call, struct combination *job, struct store_element member) {
    const struct operands *operands = &job->operands;
    bool intersects = job->formula.operation == INTERSECTION;
    for (const struct operand *other = operands->each + 1; other < operands->each + operands->count;
         other++) {
        struct store_element found;
        effort_add(&job->effort, member.name.length);
        if (collection_find(&other->source.collection, member.name, &found) != intersects) {
            return;
        }
        if (intersects) {
            member.score = aggregated(operands->aggregate, member.score, weighted(other, &found));
        }
    }
    keep(call, job, member);
}

static void merge(struct call *call, struct combination *job, struct store_element member) {
    struct store_element so_far;
    if (job->formula.operation == DIFFERENCE && job->operand > 0) {
        edit_remove(job->edit, member.name);
        return;
    }
    if (job->formula.type == STORE_SORTED_SET && job->operand > 0 &&
        collection_find(edit_collection(job->edit), member.name, &so_far)) {
        member.score = aggregated(job->operands.aggregate, so_far.score, member.score);
    }
    keep(call, job, member);
}

/* ---- Walking ---- */

static bool has_more_to_find(const struct combination *job) {
    return job->edit ? !edit_is_spoiled(job->edit)
                     : job->operands.limit == 0 || job->delivered < (size_t)job->operands.limit;
}

/* False if the call has paused or ended. */
static bool gather(struct call *call, struct combination *job) {
    size_t walked = job->merges ? job->operands.count : 1;
    for (; job->operand < walked; job->operand++, job->rank = 0) {
        struct operand *operand = &job->operands.each[job->operand];
        for (; job->rank < source_length(&operand->source) && has_more_to_find(job); job->rank++) {
            if (job->formula.delivery != INTO_KEY && walk_must_stop(call, &job->effort)) {
                return false;
            }
            struct store_element member = collection_at(&operand->source.collection, job->rank);
            member.score = number_or_zero(weighted(operand, &member));
            effort_add(&job->effort, member.name.length);
            (job->merges ? merge : filter)(call, job, member);
            if (call->outcome != CALL_DONE) {
                return false;
            }
        }
    }
    return true;
}

static void copy_out(struct call *call, struct combination *job) {
    struct source outcome = source_of(job->edit);
    struct shape shape = job->operands.with_scores ? NAMES_AND_SCORES : NAMES;
    result_set_count(call->result, job->array_place, source_length(&outcome) * shape.items);
    while (job->delivered < source_length(&outcome) && !walk_must_stop(call, &job->effort)) {
        size_t length_before = call->result->length;
        shape.write(call->result, &outcome, job->delivered++);
        effort_add(&job->effort, call->result->length - length_before);
    }
}

static void deliver(struct call *call, struct combination *job) {
    if (job->formula.delivery == INTO_KEY) {
        commit_replacement(call, job->edit);
    } else if (job->formula.delivery == AS_COUNT) {
        result_integer(call->result, (int64_t)job->delivered);
    } else if (!job->edit) {
        result_set_count(call->result, job->array_place, job->delivered);
    } else if (edit_is_spoiled(job->edit)) {
        call_check(call, STORE_NO_MEMORY);
    } else {
        copy_out(call, job);
    }
}

/* ---- Beginning and ending ---- */

/* Filtering one large set through many small ones would take the product of the two. */
static bool is_better_merged(enum operation operation, const struct operands *operands) {
    if (operation != DIFFERENCE) {
        return operation == UNION;
    }
    uint64_t members = 0;
    for (size_t i = 0; i < operands->count; i++) {
        members += source_length(&operands->each[i].source);
    }
    uint64_t lookups = (uint64_t)source_length(&operands->each[0].source) * (operands->count - 1);
    return lookups > LOOKUPS_A_STEP * members;
}

static void end_reading(struct call *call) {
    struct combination *job = call->job;
    const struct credit *credit = &call->result->credit;
    edit_close(job->edit);
    credit->give_back(credit->context, job->record_bytes);
    credit_give_back_transit(credit, job->transit_bytes);
    for (size_t i = 0; i < job->pinned; i++) {
        source_unpin(call, &job->operands.each[i].source);
    }
}

static bool open_edit_on_credit(struct call *call, struct combination *job) {
    const struct credit *credit = &call->result->credit;
    if (!credit->take(credit->context, edit_record_bytes())) {
        call_starve(call, edit_record_bytes());
        return false;
    }
    job->record_bytes = edit_record_bytes();
    struct store_room unlimited = {call->room.claim, SIZE_MAX};
    return call_check(call, store_edit(call_store(call), bytes_of("outcome"), job->formula.type,
                                       EDIT_REPLACE, unlimited, &job->edit));
}

static bool begin_reading(struct call *call, struct combination *job) {
    call->release_job = end_reading;
    for (; job->pinned < job->operands.count; job->pinned++) {
        if (!source_pin(call, &job->operands.each[job->pinned].source)) {
            return false;
        }
    }
    if (job->formula.delivery == AS_COUNT) {
        return true;
    }
    job->array_place = result_array(call->result, 0);
    return (!job->merges && job->formula.type == STORE_SET) || open_edit_on_credit(call, job);
}

static bool begin(struct call *call, struct formula formula) {
    if (formula.delivery == INTO_KEY) {
        begin_replacement(call);
    }
    struct combination *job = call->job = call_allocate(call, 1, sizeof *job);
    if (!job || !operands_read(call, formula, &job->operands)) {
        return false;
    }
    job->formula = formula;
    job->merges = is_better_merged(formula.operation, &job->operands);
    if (formula.delivery != INTO_KEY) {
        return begin_reading(call, job);
    }
    job->edit = call_edit(call, call->arguments[1], formula.type, EDIT_REPLACE);
    return job->edit != NULL;
}

void combine(struct call *call, struct formula formula) {
    if ((call->job || begin(call, formula)) && gather(call, call->job)) {
        deliver(call, call->job);
    }
}
