/* Memory for a request, within maxmemory-clients.
 *
 * On failure most of these have answered, or the request has to wait in the queue. Either way the
 * caller returns. After the wait, the handler of a route with a body is called as for another
 * slice, and must ask for the same again. Any other handler starts afresh, so it must take its
 * memory before it changes anything. */
#ifndef LARDER_API_REQUEST_MEMORY_H
#define LARDER_API_REQUEST_MEMORY_H

#include "api/request/request.h"

/* Sets `bytes` aside, from which the next calls take. */
bool request_reserve(struct request *request, size_t bytes);
/* The same for all that a request whose size was open will still need. */
bool request_reserve_rest(struct request *request, size_t bytes);
/* Whether `bytes` more may be held. The caller then charges them. */
bool request_admit(struct request *request, size_t bytes);
/* Zeroed memory that lasts until the request ends. */
void *request_allocate(struct request *request, size_t bytes);
/* As realloc, for a buffer that the caller frees. */
void *request_resize(struct request *request, void *buffer, size_t old_bytes, size_t new_bytes);
/* What to grow a buffer of `old_bytes` to: `wanted`, unless that is too little or could never fit.
 */
size_t request_capacity(const struct request *request, size_t old_bytes, size_t needed,
                        size_t wanted);
/* Allocates a job of `bytes`, which becomes request->held->job. */
void *request_start_job(struct request *request, size_t bytes,
                        void (*release)(struct job *job, struct store *store));

/* ---- For memory that a request can do without. These neither wait nor answer. ---- */

/* Sets `bytes` aside, if there is room at once that nobody else is waiting for. */
bool request_try_reserve(struct request *request, size_t bytes);
/* Whether `bytes` more may be held, as request_admit would say without a wait. */
bool request_try_admit(struct request *request, size_t bytes);
/* A buffer that the caller frees, with `further_bytes` set aside beside it. NULL if there is no
 * room at once, or the system refuses. */
void *request_try_allocate(struct request *request, size_t bytes, size_t further_bytes);
/* Takes a buffer of that size, which the caller has freed, off the account. */
void request_refund(struct request *request, size_t bytes);
/* Charges a few bytes without asking, as for any short answer. */
void request_charge(struct request *request, size_t bytes);

#endif
