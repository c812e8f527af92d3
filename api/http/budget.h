/* The ledger of maxmemory-clients: what connections hold, in the process and in the kernel.
 * queue.h decides who has to wait for it, and shedding.h who is closed. */
#ifndef LARDER_API_HTTP_BUDGET_H
#define LARDER_API_HTTP_BUDGET_H

#include "api/http/connection.h"

/* A request that holds no more than this is ordinary. */
#define SMALL_REQUEST_BYTES (32 * KIB)
/* About the most that the kernel queues in one direction for a client that has stopped. */
#define SOCKET_WINDOW_BYTES (208 * KIB)
/* A queue this short takes no more than its socket does. */
#define NEGLIGIBLE_QUEUE_BYTES (4 * KIB)

/* What a connection costs once libmicrohttpd has it, before it has asked for anything. */
size_t budget_fixed_bytes(enum lane lane);
/* What it holds beyond that. */
size_t budget_held_by(const struct connection *connection);
/* What closing a connection would free. */
size_t budget_size_of(const struct connection *connection);

size_t budget_used(const struct api *api);
/* By how much `bytes` more would go over the budget, with all that has been promised. */
size_t budget_excess(const struct api *api, size_t bytes);
/* What large requests and new connections leave free, if they can, for small requests. */
size_t budget_spare_bytes(const struct api *api);
/* Whether a request of this size could be admitted with no other connection open. */
bool budget_could_hold(const struct connection *connection, size_t bytes);

void budget_set_fixed(struct connection *connection, size_t bytes);
void budget_charge(struct request *request, size_t bytes);
void budget_set_reserved(struct request *request, size_t bytes);

/* ---- The kernel's queues ---- */

/* How much of its reply the kernel may come to hold. */
size_t budget_window_for(const struct request *request);
/* Promises the kernel room for output that is about to be sent, until the next measurement. */
void budget_expect_output(struct connection *connection, size_t bytes);
/* Under a small budget, gives an upload that has its turn a window that is wide, but bounded. */
void budget_expect_upload(struct connection *connection);

/* Books what the kernel holds for it now, and returns the part that is output. */
size_t budget_measure(struct connection *connection);
/* The same for a connection that waits for memory. Its input is booked apart, since it must not
 * stand in the way of the very request that would read it. */
void budget_measure_input(struct connection *connection);
/* Whether such input is too much in all, and refusing this connection would help. */
bool budget_input_is_excessive(const struct connection *connection);
void budget_forget_input(struct connection *connection);

/* Counts what it holds now as about to be free. */
void budget_note_closing(struct connection *connection);
/* For a connection that is gone. */
void budget_forget(struct connection *connection);

#endif
