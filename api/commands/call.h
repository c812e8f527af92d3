/* One run of one command, as its handler sees it.
 *
 * A handler writes exactly one item to the result, which may be an array. If that is more than a
 * few bytes, it does so before it changes anything: the functions that commit refuse to once the
 * result is spoiled, so that no element is taken and then lost. A failure replaces whatever has
 * been written. Each function here that answers false has ended the call, and the handler just
 * returns.
 *
 * When the store needs time to make room, the handler is run again from the start. */
#ifndef LARDER_API_COMMANDS_CALL_H
#define LARDER_API_COMMANDS_CALL_H

#include "api/commands/catalogue.h"
#include "api/commands/result.h"
#include "api/problems.h"

#define SYNTAX_ERROR "ERR syntax error"
#define NOT_AN_INTEGER "ERR value is not an integer or out of range"
#define NOT_A_FLOAT "ERR value is not a valid float"
#define WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"

enum call_outcome {
    CALL_DONE,
    CALL_FAILED,  /* the result is an error */
    CALL_AGAIN,   /* nothing was done: run it again from the start, on the next turn */
    CALL_PAUSED,  /* run it again on the next turn, with its job and its result so far */
    CALL_BLOCKED, /* run it again, with its job, once one of `awaited` has changed or time is up */
    CALL_STARVED, /* nothing was done, for want of `wanted_bytes` more credit */
};

struct call_block;

struct call {
    /* Set by whoever runs it. */
    struct context *context;
    struct catalogue *catalogue;
    struct request *request; /* that it came with; NULL if there is none */
    struct result *result;
    struct store_room room;
    enum role role;
    bool is_atomic;     /* part of a transaction or a script, within the store's unbroken group */
    bool has_timed_out; /* it was blocked, and must now answer */
    size_t woken_by;    /* it was blocked, and the key in this argument has changed; else 0 */
    uint64_t slice_end_us;
    const struct bytes *arguments; /* the first is the name */
    size_t count;

    /* Starts zeroed. */
    struct listing *listing;
    enum call_outcome outcome;
    enum problem problem; /* if it failed */
    size_t result_start;
    size_t wanted_bytes;
    struct {
        size_t first; /* arguments */
        size_t count;
        uint64_t timeout_ms; /* 0 for none */
    } awaited;
    void *job; /* the handler's own, from call_allocate */
    /* If the handler sets it, this is called before the job is freed, however the call ends. */
    void (*release_job)(struct call *call);
    struct call_block *blocks;
    struct edit *edits[2];
    size_t edit_count;
};

/* ---- Ending ---- */

/* Both answer false. The text starts with a code, such as ERR, and is cut off if it is long. */
bool call_fail(struct call *call, const char *format, ...) PRINTF_LIKE(2);
bool call_fail_as(struct call *call, enum problem problem, const char *format, ...) PRINTF_LIKE(3);
/* Redis's own text for an option that a command does not have, followed by that option. */
bool call_fail_option(struct call *call, size_t index);
bool call_fail_arity(struct call *call);
/* True for STORE_OK. Otherwise it has failed in Redis's words, or asked to be run again. */
bool call_check(struct call *call, enum store_status status);
/* Whether the call may still change something: it has not ended, and its result is not spoiled. */
bool call_may_commit(struct call *call);

/* Asks to go on in the next turn if the slice is over, and says whether it has. Never in an atomic
 * call. It reads the clock. */
bool call_pause(struct call *call);
/* Waits for a change to the keys among these arguments. False, with nothing done, if the call is
 * atomic or has timed out: the handler then answers that there is nothing. */
bool call_block(struct call *call, size_t first, size_t count, uint64_t timeout_ms);
/* Whether a command that can block is to look at the key in this argument. Once it has been
 * blocked, it looks only at the key that woke it, and at none when its time is up. */
static inline bool call_attends(const struct call *call, size_t index) {
    return !call->has_timed_out && (call->woken_by == 0 || call->woken_by == index);
}

/* Zeroed memory on the result's credit, kept until the call ends or starts again. NULL if it has
 * ended. */
void *call_allocate(struct call *call, size_t count, size_t size);
/* Ends the call for want of credit: for what it has allocated so far, and this much more. */
void call_starve(struct call *call, size_t bytes);
/* Closes its edits, and with `everything` frees its memory too. For whoever runs it. */
void call_release(struct call *call, bool everything);

/* ---- Arguments ---- */

/* Whether an argument is there, and is this word in any letter case. */
bool call_has(const struct call *call, size_t index, const char *word);
bool call_integer(struct call *call, size_t index, int64_t *number);
bool call_score(struct call *call, size_t index, double *score);
/* The same as call_integer, within bounds, with its own text for any fault if that is not NULL. */
bool call_integer_within(struct call *call, size_t index, int64_t least, int64_t most,
                         const char *fault, int64_t *number);

/* ---- Keys ---- */

static inline struct store *call_store(const struct call *call) {
    return call->context->store;
}

/* Whether the key is there, whatever its type. call_look counts as a hit or a miss, and a hit as a
 * use of the key. call_peek does neither, and is for writes, and for TTL and its like. */
bool call_look(struct call *call, struct bytes key, struct store_item *item);
bool call_peek(struct call *call, struct bytes key, struct store_item *item);

/* As call_look and call_peek, for a collection of this type. A missing key reads as an empty one.
 */
bool call_read(struct call *call, struct bytes key, enum store_type type, struct source *source);
bool call_peek_at(struct call *call, struct bytes key, enum store_type type, struct source *source);

/* Opens an edit, which the call closes. It can have two, to different keys. A new collection gets
 * default-ttl. NULL if the call has ended. */
struct edit *call_edit(struct call *call, struct bytes key, enum store_type type,
                       enum edit_mode mode);
/* The same, for a command that has no other edit, reads the key only through this one, puts only
 * its own arguments, and cannot fail after the first step. That is quicker, and takes less room. */
struct edit *call_change(struct call *call, struct bytes key, enum store_type type,
                         enum edit_mode mode);
/* What an edit has started from, for writing results before its first step. */
struct source source_of(struct edit *edit);
/* Commits the call's edits. */
bool call_commit(struct call *call);

#endif
