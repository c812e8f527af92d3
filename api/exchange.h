/* The course of one request through libmicrohttpd's callbacks: its first line, its head, each piece
 * of its body, its handler, and its end. Each callback's `closure` is a struct exchange. */
#ifndef LARDER_API_EXCHANGE_H
#define LARDER_API_EXCHANGE_H

#include "api/turn.h"

/* What all requests are served with. */
struct exchange {
    struct context *context;
    struct connections *connections;
    const struct tokens *tokens;
    struct meters *meters;
    struct turn *turn;
    char key_space[STORE_MAX_KEY_BYTES]; /* the decoded key of the request being handled */
};

void *exchange_start(void *closure, const char *target, struct MHD_Connection *handle);

enum MHD_Result exchange_handle(void *closure, struct MHD_Connection *handle, const char *path,
                                const char *method, const char *version, const char *piece,
                                size_t *piece_length, void **request_context);

void exchange_end(void *closure, struct MHD_Connection *handle, void **request_context,
                  enum MHD_RequestTerminationCode why);

/* libmicrohttpd has taken a connection, or let go of one, perhaps in the middle of a request. */
void exchange_notify(void *closure, struct MHD_Connection *handle, void **socket_context,
                     enum MHD_ConnectionNotificationCode code);

/* Two steps of the above, for requests that libmicrohttpd does not drive. Once the body is
 * complete, the first is repeated until the connection is in PHASE_SENDING, or is to be closed
 * (MHD_NO). */
enum MHD_Result exchange_finish(struct exchange *exchange, struct request *request);
void exchange_note_sent(const struct exchange *exchange, struct connection *connection);

#endif
