/* Listening sockets. */
#ifndef LARDER_SERVICE_LISTENERS_H
#define LARDER_SERVICE_LISTENERS_H

#include "service/addresses.h"

struct listeners {
    struct addresses addresses; /* with the ports that were really bound */
    int sockets[MOST_ADDRESSES];
    ino_t files[MOST_ADDRESSES]; /* of Unix sockets */
    size_t count;
};

/* All or none. */
bool listeners_open(struct listeners *listeners, const struct addresses *addresses,
                    struct api_complaint *complaint);
/* Also removes the files of Unix sockets, unless others have replaced them. May be repeated. */
void listeners_close(struct listeners *listeners);

/* Hands a few waiting connections to the API. Returns 0, or the errno of a shortage, such as
 * EMFILE, for which accepting should pause. */
int listeners_accept(const struct listeners *listeners, size_t index, struct api *api);

#endif
