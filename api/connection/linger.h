/* Sockets that have had their last answer while the client is still sending. Closing one would
 * reset it, and a client that writes its whole body before it reads would never see the answer. So
 * its input is read and thrown away for a while. */
#ifndef LARDER_API_CONNECTION_LINGER_H
#define LARDER_API_CONNECTION_LINGER_H

#include <stdint.h>

struct lingerers;

struct lingerers *linger_open(void);
/* Accepts NULL. */
void linger_close(struct lingerers *lingerers);

/* Readable when linger_run has input to throw away. */
int linger_descriptor(const struct lingerers *lingerers);

/* Keeps a duplicate of the socket, if it can; the caller still closes its own. */
void linger_add(struct lingerers *lingerers, int socket, uint64_t now_ms);
void linger_run(struct lingerers *lingerers, uint64_t now_ms);

#endif
