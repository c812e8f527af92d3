/* Ends the wait of the requests in the queue: finds memory for them, or refuses them. One gets 503
 * only if
 *   - it has waited for request-timeout;
 *   - those that wait have sent as much as the whole budget, which the kernel has to hold;
 *   - the limit has been lowered below its size;
 *   - it is an upload whose client has stopped sending, or that came with a flood of such;
 *   - those that wait hold the very memory that the first of them needs. */
#ifndef LARDER_API_CONNECTION_ADMISSION_H
#define LARDER_API_CONNECTION_ADMISSION_H

#include "api/connection/connections.h"

/* Resumes those that now fit. With `reviews`, it closes and refuses others if need be. */
void admission_run(struct connections *connections, bool reviews);

#endif
