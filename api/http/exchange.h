/* The course of one request through libmicrohttpd's callbacks: its first line, its head, each piece
 * of its body, its handler, and its end. */
#ifndef LARDER_API_HTTP_EXCHANGE_H
#define LARDER_API_HTTP_EXCHANGE_H

#include "api/state.h"

void *exchange_start(void *context, const char *target, struct MHD_Connection *handle);

enum MHD_Result exchange_handle(void *context, struct MHD_Connection *handle, const char *path,
                                const char *method, const char *version, const char *piece,
                                size_t *piece_length, void **request_context);

void exchange_end(void *context, struct MHD_Connection *handle, void **request_context,
                  enum MHD_RequestTerminationCode why);

#endif
