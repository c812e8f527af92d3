/* How a turn of the event loop is shared out.
 *
 * libmicrohttpd moves one piece of each connection in a pass. So that a transfer does not pay for a
 * slice of other work with every piece, a turn goes on with passes for as long as a slice lasts.
 * Requests that need several slices take them in rounds, at most one in a turn. */
#ifndef LARDER_API_TURN_H
#define LARDER_API_TURN_H

#include "api/connection/budget.h"
#include "api/connection/roster.h"
#include "api/request/request.h"

struct turn {
    const struct budget *budget;
    struct roster *roster;
    uint64_t number;
    uint64_t pass_number; /* over all turns */
    uint64_t stop_us;
    unsigned passes; /* that moved something */
    unsigned pauses;
    unsigned arrivals; /* in this pass, like the next */
    bool deferred;
    bool was_crowded; /* the pass before this one deferred a request */
    struct turn_share {
        uint64_t round_start; /* a turn's number */
        uint64_t spent_us;
        bool round_is_unfinished;
    } shares[2];
};

void turn_begin(struct turn *turn);
/* After each pass: whether it moved anything, and there is time for another. */
bool turn_goes_on(struct turn *turn);

/* Whether a request that has just arrived is to be left for the next pass. */
bool turn_defers(struct turn *turn, struct request *request);

/* Whether a request that is not finished may have another slice now. */
bool turn_grants_slice(struct turn *turn, const struct request *request);
void turn_charge_slice(struct turn *turn, const struct request *request);
/* To be told after each call of a handler. */
void turn_note_handled(struct turn *turn, struct request *request);
/* Whether handlers only paused in this turn, so that the loop may sleep for a moment. */
bool turn_only_paused(const struct turn *turn);

#endif
