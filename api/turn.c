/* Counts the passes and slices of a turn, and says when there is time for more. */
#include "api/turn.h"

#define MOST_PASSES 128
/* The time that the requests of one share may take together in a turn. */
#define SHARE_US 1000
/* For so few in a pass, waiting for each other would cost more than it saves. */
#define ANSWERED_AT_ONCE 2
#define LONGEST_DEFERRED_BODY (16 * KIB)

void turn_begin(struct turn *turn) {
    turn->number++;
    turn->passes = 0;
    turn->pauses = 0;
    for (struct turn_share *share = turn->shares; share < turn->shares + COUNT_OF(turn->shares);
         share++) {
        *share = (struct turn_share){.round_start = share->round_is_unfinished ? share->round_start
                                                                               : turn->number};
    }
}

bool turn_goes_on(struct turn *turn) {
    bool moved = turn->roster->moved;
    turn->pass_number++;
    turn->roster->moved = false;
    turn->was_crowded = turn->deferred;
    turn->deferred = false;
    turn->arrivals = 0;
    if (!moved) {
        return false;
    }
    uint64_t now_us = store_advance(turn->roster->context->store);
    if (turn->passes++ == 0) {
        turn->stop_us = now_us + REQUEST_SLICE_US;
    }
    return now_us < turn->stop_us && turn->passes < MOST_PASSES;
}

/* Deferred bodies are all held at once, which must not cost anyone their connection. */
static bool is_cheap_to_hold(const struct budget *budget, const struct request *request) {
    size_t limit = budget_limit(budget);
    return request->input->received <= LONGEST_DEFERRED_BODY &&
           (limit == 0 || budget_used(budget) <= limit / 2);
}

/* Under load it pays to read all requests, then handle them all, then send all the answers: their
 * keys are fetched from memory together, and a client with many connections is woken once. Not over
 * a Unix socket, which libmicrohttpd drops on its next pass if the client has not waited. */
bool turn_defers(struct turn *turn, struct request *request) {
    if (request->input->was_deferred || !request->key.data ||
        !connection_is_tcp(request->connection) || !is_cheap_to_hold(turn->budget, request) ||
        (++turn->arrivals <= ANSWERED_AT_ONCE && !turn->was_crowded)) {
        return false;
    }
    request->input->was_deferred = turn->deferred = true;
    return true;
}

/* Writes that wait for room have a share of their own, so that scans cannot hold them up. */
static struct turn_share *share_of(struct turn *turn, const struct request *request) {
    return &turn->shares[request->held->job || request->held->parser];
}

bool turn_grants_slice(struct turn *turn, const struct request *request) {
    struct turn_share *share = share_of(turn, request);
    if (request->last_turn >= share->round_start) {
        return false;
    }
    share->round_is_unfinished |= share->spent_us >= SHARE_US;
    return share->spent_us < SHARE_US;
}

void turn_charge_slice(struct turn *turn, const struct request *request) {
    share_of(turn, request)->spent_us +=
        context_clock_us(request->context) - request->slice_started_us;
}

void turn_note_handled(struct turn *turn, struct request *request) {
    request->last_turn = turn->number;
    turn->pauses += request->has_paused;
    request->has_paused = false;
}

bool turn_only_paused(const struct turn *turn) {
    return turn->passes == 0 && turn->pauses > 0 && turn->pauses >= turn->roster->waiting_requests;
}
