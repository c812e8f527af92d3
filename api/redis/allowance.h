/* The credit of a request's commands, which is a part of maxmemory-clients, and what is done when
 * it runs out. */
#ifndef LARDER_API_REDIS_ALLOWANCE_H
#define LARDER_API_REDIS_ALLOWANCE_H

#include "api/commands/credit.h"
#include "api/redis/plan.h"

/* Starts zeroed, but for `request`. */
struct allowance {
    struct request *request;
    size_t asked_bytes; /* for the work in hand; set it to 0 before the next */
    bool has_denied;    /* since it was last enlarged */
    bool is_queued;
    bool was_turned_away; /* from the queue, which it does not join again */
};

struct credit allowance_credit(struct allowance *allowance);

/* For work that has failed for want of `bytes`. NULL if it is to be tried again: at once, or after
 * a wait if request_has_to_wait. Each time more is set aside, so the tries soon end. */
const struct excuse *allowance_enlarge(struct allowance *allowance, size_t bytes);
/* The same for work that cannot wait or be repeated. */
const struct excuse *allowance_excuse(struct allowance *allowance, size_t bytes);
/* To be told at the start of each slice. */
void allowance_resume(struct allowance *allowance);

#endif
