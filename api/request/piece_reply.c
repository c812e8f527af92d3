/* Has libmicrohttpd call back for each piece of a body. */
#include "api/request/piece_reply.h"

#include <stdlib.h>

#include "api/request/memory.h"

void reply_in_pieces(struct request *request, unsigned status, const struct piece_body *body) {
    struct response *response = request->response;
    void *state = malloc(body->state_bytes);
    struct MHD_Response *handle = NULL;
    if (state) {
        handle =
            MHD_create_response_from_callback(body->length, body->piece_bytes, body->write,
                                              memcpy(state, body->state, body->state_bytes), free);
    }
    if (!handle) {
        free(state);
    }
    response_adopt(response, request->context->store, status, handle);
    response->body_bytes = body->length;
    response->heap_bytes = body->state_bytes + body->piece_bytes;
    request_charge(request, response->heap_bytes);
    if (body->content_type) {
        response_add_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, body->content_type);
    }
    response_add_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, body->cache_control);
}
