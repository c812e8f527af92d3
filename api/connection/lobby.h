/* Where new connections wait until libmicrohttpd has them. door.h lets them in.
 *
 * One that waits here has no pool yet, and costs a kilobyte. It is silent until its first bytes
 * come. With those it knocks, and they tell what size of pool it needs. */
#ifndef LARDER_API_CONNECTION_LOBBY_H
#define LARDER_API_CONNECTION_LOBBY_H

#include "api/connection/budget.h"
#include "api/connection/line.h"
#include "api/connection/roster.h"

/* One that says nothing for this long is not part of a burst. */
#define LOBBY_SILENT_AFTER_MS 250

struct knockers {
    struct connection_list line; /* by ticket */
    uint64_t advanced_ms;        /* when the first last changed */
};

struct lobby {
    struct budget *budget;
    struct roster *roster;
    struct tickets *tickets;
    int epoll;
    size_t watched;                /* silent connections, all of which are in the epoll set */
    struct connection_list silent; /* those of them whose pool is not yet set aside */
    struct knockers light;         /* with small requests */
    struct knockers heavy;
    size_t count; /* in the three lists */
};

/* False when descriptors are short. It must be closed all the same. */
bool lobby_open(struct lobby *lobby, struct budget *budget, struct roster *roster,
                struct tickets *tickets);
void lobby_close(struct lobby *lobby);

void lobby_enter(struct lobby *lobby, struct connection *connection);
/* Accepts a connection that is not in the lobby. */
void lobby_leave(struct lobby *lobby, struct connection *connection);

/* Guesses from its first bytes what a connection wants, and leaves them unread. False if nothing
 * has come yet, not even a hang-up. */
bool lobby_look_at(struct connection *connection);
/* Moves silent connections whose first bytes have come into the lines. */
void lobby_hear_knocks(struct lobby *lobby);
/* Sets a silent connection's pool aside. It is then an idle connection like any other. */
void lobby_settle(struct lobby *lobby, struct connection *connection, size_t pool_bytes);

/* Whether a client with a request is being kept out. */
static inline bool lobby_is_crowded(const struct lobby *lobby) {
    return !TAILQ_EMPTY(&lobby->light.line) || !TAILQ_EMPTY(&lobby->heavy.line);
}

/* Whether that is because so many are inside, at `fixed_bytes` each, that some should make way. */
bool lobby_wants_turnover(const struct lobby *lobby, size_t fixed_bytes);
/* About the one that has waited longest; NULL if the lists are empty. */
struct connection *lobby_oldest(struct lobby *lobby);

#endif
