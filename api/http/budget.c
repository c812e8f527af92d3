#include "api/http/budget.h"

#include "api/http/sockets.h"
#include "api/http/streams.h"

/* libmicrohttpd's own record of a connection, and GnuTLS's session with its buffers. */
#define LIBRARY_BYTES ((size_t)768)
#define TLS_SESSION_BYTES (40 * KIB)
/* A request that holds no more than this is ordinary, and is never the one refused. */
#define SMALL_REQUEST_BYTES (32 * KIB)
/* Longer than TCP takes to send a lost packet again. */
#define STALLED_AFTER_MS 250
/* Too short to condemn a connection, but enough to choose between it and a busy one. */
#define PAUSED_AFTER_MS 20

/* The later, the sooner it is closed. */
enum standing {
    STANDING_SAFE,
    STANDING_SMALL,
    STANDING_LARGE,
    STANDING_LARGE_AND_PAUSED,
    STANDING_CROWDING,
    STANDING_STALLED,
};

struct rank {
    enum standing standing;
    uint64_t weight; /* bytes if large, and otherwise milliseconds */
};

struct shortage {
    const struct connection *asker;
    size_t wanted;
    size_t asker_bytes; /* what it would hold; 0 if that is small */
    size_t crowd_bytes; /* what small connections hold beyond half of the budget */
};

size_t budget_fixed_bytes(bool tls) {
    return CONNECTION_POOL_BYTES + LIBRARY_BYTES + sizeof(struct connection) +
           (tls ? TLS_SESSION_BYTES : 0);
}

static size_t held_by(const struct connection *connection) {
    const struct request *request = &connection->request;
    return request->heap_bytes + request->draft_bytes + connection->socket_bytes +
           (request->reply.pinned ? store_pin_share(request->reply.pinned) : 0) +
           streams_queued_bytes(connection);
}

size_t budget_size_of(const struct connection *connection) {
    return budget_fixed_bytes(connection->certificate) + held_by(connection);
}

size_t budget_used(const struct api *api) {
    return size_over(api->holdings.heap_bytes + api->holdings.socket_bytes +
                         store_transit_bytes(api->store) - store_departing_bytes(api->store),
                     api->holdings.closing_bytes);
}

bool budget_could_hold(const struct connection *connection, size_t bytes) {
    size_t limit = connection->request.api->config.max_client_bytes;
    return limit == 0 || bytes <= size_over(limit, budget_fixed_bytes(connection->certificate));
}

void budget_charge(struct request *request, size_t bytes) {
    request->heap_bytes += bytes;
    request->api->holdings.heap_bytes += bytes;
}

static bool waits_for_client(const struct connection *connection) {
    switch (connection->phase) {
    case PHASE_WORKING:
        return false;
    case PHASE_IDLE:
    case PHASE_STREAMING:
        return connection->socket_bytes > 0 || streams_queued_bytes(connection) > 0;
    default:
        return true;
    }
}

static struct rank rank_of(const struct api *api, const struct connection *connection,
                           const struct shortage *shortage) {
    bool is_about_to_run = connection->phase == PHASE_BODY && connection->request.was_deferred;
    if (connection->closing || connection == shortage->asker || is_about_to_run) {
        return (struct rank){STANDING_SAFE, 0};
    }
    uint64_t still_ms = api_now_ms(api) - connection->paced_ms;
    if (still_ms >= STALLED_AFTER_MS && waits_for_client(connection)) {
        return (struct rank){STANDING_STALLED, still_ms};
    }
    bool paused = still_ms >= PAUSED_AFTER_MS && connection->phase != PHASE_WORKING;
    size_t held = held_by(connection);
    if (held <= SMALL_REQUEST_BYTES) {
        if (paused && shortage->crowd_bytes > 0) {
            return (struct rank){STANDING_CROWDING, still_ms};
        }
        return (struct rank){shortage->asker_bytes ? STANDING_SAFE : STANDING_SMALL, still_ms};
    }
    /* Of two that hold the same, the newcomer yields, or busy uploads would keep ending each other.
     * Not so to one that has paused, or that keeps an old value alive. */
    bool yields = paused || connection->request.reply.pinned;
    if (held + yields <= shortage->asker_bytes) {
        return (struct rank){STANDING_SAFE, 0};
    }
    return (struct rank){paused ? STANDING_LARGE_AND_PAUSED : STANDING_LARGE, held};
}

static size_t excess(const struct api *api, size_t wanted) {
    return size_over(budget_used(api) + wanted, api->config.max_client_bytes);
}

static struct shortage assess(const struct api *api, const struct connection *asker,
                              size_t wanted) {
    size_t small_bytes = 0;
    for (size_t i = 0; i < api->connection_count; i++) {
        const struct connection *connection = api->connections[i];
        if (!connection->closing && held_by(connection) <= SMALL_REQUEST_BYTES) {
            small_bytes += budget_size_of(connection);
        }
    }
    size_t asker_bytes = asker ? held_by(asker) + wanted : 0;
    return (struct shortage){asker, wanted, asker_bytes > SMALL_REQUEST_BYTES ? asker_bytes : 0,
                             size_over(small_bytes, api->config.max_client_bytes / 2)};
}

/* After we were kept from running, every client seems to have stopped. */
static bool waits_for_us(const struct connection *connection) {
    return connection->phase <= PHASE_BODY && connection->socket_bytes == 0 &&
           socket_unread(connection->socket) > 0;
}

/* Or else corrects its standing. */
static void evict(struct api *api, struct connection *connection, enum standing standing,
                  struct shortage *shortage) {
    static const char *const REASONS[] = {[STANDING_SMALL] = "idle the longest",
                                          [STANDING_LARGE] = "the largest",
                                          [STANDING_LARGE_AND_PAUSED] = "large and has paused",
                                          [STANDING_CROWDING] = "idle the longest",
                                          [STANDING_STALLED] = "stalled"};
    if (standing > STANDING_LARGE && waits_for_us(connection)) {
        connection->paced_ms = api_now_ms(api);
        return;
    }
    size_t bytes = budget_size_of(connection);
    if (held_by(connection) <= SMALL_REQUEST_BYTES) {
        shortage->crowd_bytes = size_over(shortage->crowd_bytes, bytes);
    }
    api->counters.evicted_clients++;
    api_log(api, API_LOG_WARNING,
            "evicting %s, which is %s and holds %zu bytes: maxmemory-clients (%zu) is used up",
            connection_name(connection).text, REASONS[standing], bytes,
            api->config.max_client_bytes);
    connection_close(connection, CLOSE_ABRUPTLY);
}

/* Each round finds the worst connection and takes with it, as far as needed, those nearly as bad.
 * So thousands can go in a few passes over the list. */
static void shed(struct api *api, struct shortage *shortage) {
    while (excess(api, shortage->wanted) > 0) {
        struct connection *worst = NULL;
        struct rank worst_rank = {STANDING_SAFE, UINT64_MAX};
        for (size_t i = 0; i < api->connection_count; i++) {
            struct rank rank = rank_of(api, api->connections[i], shortage);
            if (rank.standing > worst_rank.standing ||
                (rank.standing == worst_rank.standing && rank.weight > worst_rank.weight)) {
                worst = api->connections[i];
                worst_rank = rank;
            }
        }
        if (!worst) {
            return;
        }
        evict(api, worst, worst_rank.standing, shortage);
        for (size_t i = 0; i < api->connection_count && excess(api, shortage->wanted) > 0; i++) {
            struct rank rank = rank_of(api, api->connections[i], shortage);
            if (rank.standing == worst_rank.standing && rank.weight >= worst_rank.weight / 4 * 3) {
                evict(api, api->connections[i], rank.standing, shortage);
            }
        }
    }
}

static bool can_shed(const struct api *api, const struct shortage *shortage) {
    size_t crowding_bytes = 0;
    size_t other_bytes = 0;
    for (size_t i = 0; i < api->connection_count; i++) {
        enum standing standing = rank_of(api, api->connections[i], shortage).standing;
        if (standing == STANDING_CROWDING && shortage->asker_bytes) {
            crowding_bytes += budget_size_of(api->connections[i]);
        } else if (standing != STANDING_SAFE) {
            other_bytes += budget_size_of(api->connections[i]);
        }
    }
    return other_bytes + size_min(crowding_bytes, shortage->crowd_bytes) >=
           excess(api, shortage->wanted);
}

bool budget_admit(struct api *api, const struct connection *asker, size_t bytes) {
    if (api->config.max_client_bytes == 0 || bytes == 0 || excess(api, bytes) == 0) {
        return true;
    }
    struct shortage shortage = assess(api, asker, bytes);
    if (can_shed(api, &shortage)) {
        shed(api, &shortage);
    }
    return excess(api, bytes) == 0;
}

void budget_enforce(struct api *api) {
    if (api->config.max_client_bytes && excess(api, 0) > 0) {
        struct shortage shortage = assess(api, NULL, 0);
        shed(api, &shortage);
    }
}
