/* Commands that wait for a key.
 *
 * A blocked call's connection is suspended. When one of its keys changes, the call is run right
 * then, between two other commands, and its connection is resumed only to go on from the result. So
 * nobody can take the element in between, and nobody is woken for nothing. */
#ifndef LARDER_API_REDIS_BLOCKING_H
#define LARDER_API_REDIS_BLOCKING_H

#include "api/commands/call.h"
#include "api/connection/connections.h"
#include "api/request/request.h"

#define BLOCKING_MOST_KEYS ((size_t)1000)

/* Starts zeroed. */
struct blocking {
    struct waiter waiter;
    struct call *call;
    size_t charged_bytes;
    uint64_t deadline_ms; /* the first that the call asked for; set it to 0 for the next call */
    uint64_t since_us;
    bool has_outcome; /* the call has run in the meantime; its owner clears this */
};

/* Serves those whose keys have changed, and says whether the call may run without overtaking any
 * that are left. If not, ask again on the next turn. A NULL call may use any key. */
bool blocking_lets_run(struct request *request, const struct call *call);

/* For a call that has ended with CALL_BLOCKED, from its request's handler, which then returns. The
 * call must stay where it is. False if it has failed or is starved instead. */
bool blocking_begin(struct blocking *blocking, struct call *call);
/* Gives up the wait, if there is one, and resumes the connection. */
void blocking_end(struct blocking *blocking);

#endif
