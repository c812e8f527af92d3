/* Listening sockets. */
#ifndef LARDER_SERVICE_LISTENERS_H
#define LARDER_SERVICE_LISTENERS_H

#include "service/settings/addresses.h"

struct listeners {
    struct addresses addresses; /* with the ports that were really bound */
    int sockets[MOST_ADDRESSES];
    ino_t files[MOST_ADDRESSES]; /* of Unix sockets */
    size_t count;
};

/* All or none, except that a name is served on those of its addresses that the machine has. With
 * port 0, they all get the same one. */
bool listeners_open(struct listeners *listeners, const struct addresses *addresses,
                    struct api_complaint *complaint);
/* Also removes the files of Unix sockets, unless others have replaced them. May be repeated. */
void listeners_close(struct listeners *listeners);

/* Whether an address that failed with `error` can be done without: the machine lacks it, and
 * another of its name is served, or is still to be tried. */
bool listeners_can_spare(const struct addresses *addresses, size_t index, bool name_is_served,
                         int error);
/* Says why an address cannot be listened on. Returns false. */
bool listeners_complain(const struct address *address, int error, struct api_complaint *complaint);

/* Hands a few waiting connections to the API. Returns 0, or the errno of a shortage, such as
 * EMFILE, for which accepting should pause. */
int listeners_accept(const struct listeners *listeners, size_t index, struct api *api);

#endif
