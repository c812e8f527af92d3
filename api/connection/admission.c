/* Decides who in the queue is served next, and at whose cost. */
#include "api/connection/admission.h"

#include <stdio.h>

#include "api/connection/holdings.h"
#include "api/connection/shedding.h"

/* Shorter than STALLED_AFTER_MS, so that nobody is closed for an upload that has stopped itself. */
#define SILENT_AFTER_MS 200

static uint64_t waited_ms(const struct connections *connections,
                          const struct connection *connection) {
    return context_now_ms(connections->context) - connection->phase_ms;
}

/* For how long the same request has been first in line. */
static uint64_t stuck_ms(const struct connections *connections) {
    return context_now_ms(connections->context) - connections->queue.advanced_ms;
}

/* ---- Those that cannot wait ---- */

static void refuse(struct connections *connections, struct connection *connection,
                   const char *why) {
    struct budget *budget = &connections->budget;
    if (connection->input.has_written) {
        queue_leave(&connections->queue, connection); /* to end as well as it can without */
        return;
    }
    char detail[PROBLEM_DETAIL_BYTES];
    snprintf(detail, sizeof detail,
             "This request needs %zu more bytes, and connections already hold %zu of the %zu that "
             "maxmemory-clients allows. It cannot wait: %s. Try again, or raise maxmemory-clients.",
             connection->place.wanted_bytes, budget_used(budget), budget_limit(budget), why);
    connections->context->counters.refused_for_connection_memory++;
    response_set_problem(&connection->response, connections->context,
                         connection_error_form(connection), PROBLEM_CONNECTION_MEMORY_FULL, detail);
    queue_leave(&connections->queue, connection);
    holdings_drop_input(budget, connection);
}

/* Part of the body may lie in libmicrohttpd's buffer, where we cannot see it. */
static bool has_stopped_sending(struct connections *connections, struct connection *connection) {
    const struct input *input = &connection->input;
    const struct account *account = &connection->account;
    if (input->has_begun || input->expects_continue ||
        waited_ms(connections, connection) < SILENT_AFTER_MS || account->unread_bytes > 0) {
        return false;
    }
    budget_measure_input(&connections->budget, connection);
    return account->unread_bytes == 0 && account->fixed_bytes < input->content_length;
}

static void refuse_if_hopeless(struct connections *connections, struct connection *connection) {
    if (!budget_could_hold(&connections->budget, connection, connection->place.wanted_bytes)) {
        refuse(connections, connection, "the limit was lowered");
    } else if (roster_wait_is_over(&connections->roster, connection->phase_ms)) {
        refuse(connections, connection, "the request-timeout is over");
    } else if (has_stopped_sending(connections, connection)) {
        refuse(connections, connection, "its body has stopped coming");
    } else if (!connection->input.has_begun &&
               tickets_are_flooded_since(&connections->tickets, connection->phase_ms)) {
        refuse(connections, connection, "it came with a flood of uploads that stall");
        connection->response.then_close = true;
    } else if (budget_input_is_excessive(&connections->budget, connection)) {
        refuse(connections, connection, "too many others are waiting");
    }
}

/* ---- Finding room for the first ---- */

/* Whether a connection that is under way will free a fair amount, by finishing or by stalling. */
static bool is_worth_waiting(const struct connections *connections) {
    const struct roster *roster = &connections->roster;
    for (size_t i = 0; i < roster->count; i++) {
        const struct connection *connection = roster->all[i];
        if (connection->phase != PHASE_QUEUED && connection->phase != PHASE_ARRIVING &&
            connection->phase != PHASE_BLOCKED && !connection_is_stranded(connection) &&
            !shedding_finds_stalled(connections->context, connection) &&
            budget_held_by(connection) + budget_promised_to(connection) > SMALL_REQUEST_BYTES) {
            return true;
        }
    }
    return false;
}

/* Refuses the last in line, so far as that makes room for the first. They then leave. */
static void break_deadlock(struct connections *connections, const struct connection *first,
                           size_t excess) {
    struct queue *queue = &connections->queue;
    struct connection *last;
    while (excess > 0 && (last = TAILQ_LAST(&queue->waiting, connection_list)) != first) {
        excess = size_over(excess, last->place.queued_bytes);
        refuse(connections, last, "an earlier request needs the memory that it holds");
        last->response.then_close = true;
    }
    queue_shut_door(queue);
}

/* Once it is known that nobody under way is in the way. */
static bool insist_on_room(struct connections *connections, struct connection *first) {
    size_t wanted = first->place.wanted_bytes;
    if (shedding_make_room(connections, first, wanted, SHED_IDLE)) {
        return true;
    }
    /* By then small requests have ended, and their connections are idle. */
    if (stuck_ms(connections) < STALLED_AFTER_MS) {
        return false;
    }
    if (TAILQ_NEXT(first, link)) {
        break_deadlock(connections, first, budget_excess(&connections->budget, wanted));
        return false;
    }
    /* The overhead is no reason to keep a request out for good. */
    return shedding_make_room(connections, first,
                              size_over(wanted, connections->budget.overhead_bytes), SHED_SMALL);
}

static bool find_room(struct connections *connections, struct connection *first) {
    size_t wanted = first->place.wanted_bytes;
    if (queue_is_small(first, wanted)) {
        /* An ordinary request is not kept waiting for a long transfer. */
        bool is_late = waited_ms(connections, first) >= LINE_PATIENCE_MS;
        if (shedding_make_room(connections, first, wanted, is_late ? SHED_ANY : SHED_IDLE)) {
            return true;
        }
    }
    return shedding_make_room(connections, first,
                              queue_with_spare(&connections->queue, first, wanted), SHED_STALLED) ||
           (!is_worth_waiting(connections) && insist_on_room(connections, first));
}

/* Ordinary requests never wait behind a large one, and no others for long. */
static void overtake(struct connections *connections, struct connection *first) {
    bool all_may = stuck_ms(connections) >= LINE_PATIENCE_MS;
    bool may_search = true;
    struct connection *next = TAILQ_NEXT(first, link);
    for (struct connection *connection; (connection = next);) {
        next = TAILQ_NEXT(connection, link);
        size_t wanted = connection->place.wanted_bytes;
        bool small = queue_is_small(connection, wanted);
        if (small && may_search && budget_excess(&connections->budget, wanted) > 0) {
            may_search = shedding_make_room(connections, connection, wanted, SHED_IDLE);
        }
        if ((small || all_may) && queue_fits(&connections->queue, connection, wanted)) {
            queue_serve(&connections->queue, connection);
        }
    }
}

/* Whether the first in line is to let another request grow, which has not stalled, for now. */
static bool yields(struct connections *connections, struct connection *first, bool reviews) {
    const struct queue *queue = &connections->queue;
    const struct roster *roster = &connections->roster;
    struct place *place = &first->place;
    for (size_t i = 0; reviews && i < roster->count &&
                       queue_would_crowd_others(queue, first, place->wanted_bytes);
         i++) {
        if (shedding_finds_stalled(connections->context, roster->all[i])) {
            budget_set_growing(&connections->budget, roster->all[i], false);
        }
    }
    bool crowds = queue_would_crowd_others(queue, first, place->wanted_bytes);
    place->has_yielded |= crowds && stuck_ms(connections) >= LINE_PATIENCE_MS / 2;
    return crowds && !place->has_yielded;
}

void admission_run(struct connections *connections, bool reviews) {
    struct queue *queue = &connections->queue;
    if (reviews) {
        struct line_walk walk = line_walk_start(&queue->waiting);
        for (struct connection *connection; (connection = line_walk_next(&walk));) {
            refuse_if_hopeless(connections, connection);
        }
    }
    struct connection *first;
    while ((first = TAILQ_FIRST(&queue->waiting))) {
        if (yields(connections, first, reviews) ||
            !(queue_fits(queue, first, first->place.wanted_bytes) ||
              (reviews && find_room(connections, first)))) {
            break;
        }
        queue_serve(queue, first);
    }
    if (first && reviews) {
        overtake(connections, first);
    }
}
