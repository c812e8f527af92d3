/* Takes credit from the connection's account, and joins the queue for more. */
#include "api/redis/allowance.h"

#include "api/connection/connections.h"
#include "api/request/memory.h"

static const struct excuse REFUSED_BY_SYSTEM = {
    PROBLEM_ALLOCATION_FAILED, "the system has refused the memory for this command's result."};
static const struct excuse TOO_LARGE = {
    PROBLEM_RESPONSE_TOO_LARGE,
    "this command needs more memory than maxmemory-clients allows. Ask for less."};
static const struct excuse CROWDED_OUT = {
    PROBLEM_CONNECTION_MEMORY_FULL,
    "this command needs more memory than maxmemory-clients has free at the moment."};

static bool admit(struct allowance *allowance, size_t bytes) {
    bool is_admitted = request_try_admit(allowance->request, bytes);
    allowance->has_denied |= !is_admitted;
    return is_admitted;
}

static bool take(void *context, size_t bytes) {
    struct allowance *allowance = context;
    if (!admit(allowance, bytes)) {
        return false;
    }
    request_charge(allowance->request, bytes);
    return true;
}

static void give_back(void *context, size_t bytes) {
    request_refund(((struct allowance *)context)->request, bytes);
}

static bool take_transit(void *context, size_t bytes) {
    struct allowance *allowance = context;
    if (!admit(allowance, bytes)) {
        return false;
    }
    budget_add_draft(allowance->request->connection, bytes);
    return true;
}

static void give_back_transit(void *context, size_t bytes) {
    budget_remove_draft(((struct allowance *)context)->request->connection, bytes);
}

struct credit allowance_credit(struct allowance *allowance) {
    return (struct credit){take, give_back, allowance, take_transit, give_back_transit};
}

/* An eighth of the budget is left out: the last of it could only be had by closing others, for a
 * command that would most likely want more still. */
static size_t most_to_ask(const struct request *request) {
    size_t limit = budget_limit(&request->connections->budget);
    const struct account *account = &request->connection->account;
    return size_over(limit - limit / 8, account->fixed_bytes + account->heap_bytes);
}

const struct excuse *allowance_excuse(struct allowance *allowance, size_t bytes) {
    size_t most = most_to_ask(allowance->request);
    bool has_denied = allowance->has_denied;
    allowance->has_denied = false;
    if (!has_denied) {
        store_note_refusal(allowance->request->context->store);
        return &REFUSED_BY_SYSTEM;
    }
    return bytes > most || allowance->asked_bytes >= most ? &TOO_LARGE : &CROWDED_OUT;
}

const struct excuse *allowance_enlarge(struct allowance *allowance, size_t bytes) {
    struct request *request = allowance->request;
    const struct excuse *excuse = allowance_excuse(allowance, bytes);
    if (excuse != &CROWDED_OUT || allowance->was_turned_away) {
        return excuse;
    }
    allowance->asked_bytes =
        size_min(2 * size_max(bytes, allowance->asked_bytes), most_to_ask(request));
    allowance->is_queued = !request_reserve(request, allowance->asked_bytes);
    return NULL;
}

void allowance_resume(struct allowance *allowance) {
    size_t granted = allowance->request->connection->account.reserved_bytes;
    allowance->was_turned_away |= allowance->is_queued && granted < allowance->asked_bytes;
    allowance->is_queued = false;
}
