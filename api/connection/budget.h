/* The ledger of maxmemory-clients: what connections hold, in the process and in the kernel. It
 * counts, and bounds what the kernel may queue. queue.h decides who has to wait, and shedding.h who
 * is closed. */
#ifndef LARDER_API_CONNECTION_BUDGET_H
#define LARDER_API_CONNECTION_BUDGET_H

#include "api/connection/connection.h"

/* A request that holds no more than this is ordinary. */
#define SMALL_REQUEST_BYTES (32 * KIB)
/* About the most that the kernel queues in one direction for a client that has stopped. */
#define SOCKET_WINDOW_BYTES (208 * KIB)
/* A queue this short takes no more than its socket does. */
#define NEGLIGIBLE_QUEUE_BYTES (4 * KIB)

/* The sums of the connections' accounts. Drafts and pinned values are the store's transit_bytes. */
struct budget {
    const struct context *context;
    size_t record_bytes; /* of a connection, with the request behind it */
    size_t heap_bytes;
    size_t socket_bytes;   /* queued in the kernel, as last measured */
    size_t closing_bytes;  /* heap, socket and transit bytes that closing will soon free */
    size_t promised_bytes; /* about to be allocated, or sent and not yet measured */
    size_t unread_bytes;   /* what requests that wait for memory have sent meanwhile */
    size_t overhead_bytes; /* what the process holds for them unseen: see api_charge_overhead */
    size_t growing_requests;
    bool starts_narrow; /* see budget_prepare_listener */
};

/* maxmemory-clients; 0 for none. */
static inline size_t budget_limit(const struct budget *budget) {
    return budget->context->config.max_client_bytes;
}

/* What a connection costs once libmicrohttpd has it, before it has asked for anything. */
size_t budget_fixed_bytes(const struct budget *budget, enum lane lane);
/* What it holds beyond that. */
size_t budget_held_by(const struct connection *connection);
/* The two together. */
size_t budget_size_of(const struct connection *connection);
/* What it has been promised on top. */
size_t budget_promised_to(const struct connection *connection);

size_t budget_used(const struct budget *budget);
/* By how much `bytes` more would go over the budget, with all that has been promised. */
size_t budget_excess(const struct budget *budget, size_t bytes);
/* What is neither used nor promised; SIZE_MAX without a limit. */
size_t budget_free_bytes(const struct budget *budget);
/* What large requests and new connections leave free, if they can, for small requests. */
size_t budget_spare_bytes(const struct budget *budget);
/* Whether a request of this size could be admitted with no other connection open. */
bool budget_could_hold(const struct budget *budget, const struct connection *connection,
                       size_t bytes);

/* These set one figure of a connection's account, and keep the sums right. */
void budget_set_fixed(struct budget *budget, struct connection *connection, size_t bytes);
void budget_set_heap(struct budget *budget, struct connection *connection, size_t bytes);
void budget_set_stream(struct budget *budget, struct connection *connection, size_t bytes);
void budget_set_reserved(struct budget *budget, struct connection *connection, size_t bytes);
/* Drafts are summed by the store. */
void budget_add_draft(struct connection *connection, size_t bytes);
void budget_remove_draft(struct connection *connection, size_t bytes);
/* For memory that several connections share, and that is in no account. */
void budget_add_shared(struct budget *budget, size_t bytes);
void budget_remove_shared(struct budget *budget, size_t bytes);
/* Whether a request whose size is open holds memory, and will come for more. */
void budget_set_growing(struct budget *budget, struct connection *connection, bool is_growing);

/* ---- The kernel's queues ---- */

/* Under a tiny budget, gives the listener's connections a narrow window to start with. */
void budget_prepare_listener(struct budget *budget, int socket);

/* How much of its response the kernel may come to hold. */
size_t budget_window_for(const struct budget *budget, const struct connection *connection);
/* Promises the kernel room for output that is about to be sent, until the next measurement. */
void budget_expect_output(struct budget *budget, struct connection *connection, size_t bytes);
/* Under a small budget, gives an upload that may go ahead a window that is wide, but bounded. */
void budget_expect_upload(const struct budget *budget, struct connection *connection);

/* Books what the kernel holds for it now, and returns the part that is output. */
size_t budget_measure(struct budget *budget, struct connection *connection);
/* The same for a connection that waits for memory. Its input is booked apart, since it must not
 * stand in the way of the very request that would read it. */
void budget_measure_input(struct budget *budget, struct connection *connection);
/* Whether such input is too much in all, and refusing this connection would help. */
bool budget_input_is_excessive(const struct budget *budget, const struct connection *connection);
void budget_forget_input(struct budget *budget, struct connection *connection);

/* Counts what it holds now as about to be free. */
void budget_note_closing(struct budget *budget, struct connection *connection);
/* For a connection that is gone. */
void budget_forget(struct budget *budget, struct connection *connection);

#endif
