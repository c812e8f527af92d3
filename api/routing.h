/* From a request's head to its route and its key. On failure these have answered. */
#ifndef LARDER_API_ROUTING_H
#define LARDER_API_ROUTING_H

#include "api/request/request.h"

/* The path of a target. A proxy may send `http://host/path`. */
struct bytes routing_path_of(const char *target);

/* Finds the route, and checks that the client may use it, and with these parameters. */
void routing_choose(struct request *request, char key_space[STORE_MAX_KEY_BYTES]);
/* Sets request->key, which may then point into `key_space`. */
bool routing_decode_key(struct request *request, char key_space[STORE_MAX_KEY_BYTES]);

#endif
