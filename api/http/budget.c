#include "api/http/budget.h"

#include "api/http/streams.h"

/* libmicrohttpd's own record of a connection, and GnuTLS's session with its buffers. */
#define LIBRARY_BYTES ((size_t)768)
#define TLS_SESSION_BYTES (40 * KIB)
/* A request that holds no more than this is ordinary, and is never the one refused. */
#define SMALL_REQUEST_BYTES (32 * KIB)
#define STALLED_AFTER_MS 250

enum standing {
    STANDING_SAFE,
    STANDING_IDLE,
    STANDING_LARGE,
    STANDING_STALLED,
};

struct rank {
    enum standing standing;
    uint64_t weight; /* bytes if large, and otherwise milliseconds */
};

/* Who may be closed, besides the stalled. */
struct quarry {
    const struct connection *asker;
    size_t holding_more_than;
    bool idle_too;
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
                           const struct quarry *quarry) {
    if (connection->closing || connection == quarry->asker) {
        return (struct rank){STANDING_SAFE, 0};
    }
    uint64_t still_ms = api_now_ms(api) - connection->paced_ms;
    if (still_ms >= STALLED_AFTER_MS && waits_for_client(connection)) {
        return (struct rank){STANDING_STALLED, still_ms};
    }
    /* Of two that hold the same, the one that keeps an old value alive gives way to a new one. */
    size_t held = held_by(connection);
    if (held + (held > 0 && connection->request.reply.pinned) > quarry->holding_more_than &&
        held > SMALL_REQUEST_BYTES) {
        return (struct rank){STANDING_LARGE, held};
    }
    bool may_go =
        quarry->idle_too && (quarry->holding_more_than == 0 || held <= SMALL_REQUEST_BYTES);
    return (struct rank){may_go ? STANDING_IDLE : STANDING_SAFE, still_ms};
}

static size_t excess(const struct api *api, size_t wanted) {
    return size_over(budget_used(api) + wanted, api->config.max_client_bytes);
}

static void evict(struct api *api, struct connection *connection, enum standing standing) {
    static const char *const REASONS[] = {[STANDING_IDLE] = "idle the longest",
                                          [STANDING_LARGE] = "the largest",
                                          [STANDING_STALLED] = "stalled"};
    api->counters.evicted_clients++;
    api_log(api, API_LOG_WARNING,
            "evicting %s, which is %s and holds %zu bytes: maxmemory-clients (%zu) is used up",
            connection_name(connection).text, REASONS[standing], budget_size_of(connection),
            api->config.max_client_bytes);
    connection_close(connection, CLOSE_ABRUPTLY);
}

/* Each round finds the worst connection and takes with it, as far as needed, those nearly as bad.
 * So thousands can go in a few passes over the list. */
static void shed(struct api *api, const struct quarry *quarry, size_t wanted) {
    while (excess(api, wanted) > 0) {
        struct connection *worst = NULL;
        struct rank worst_rank = {STANDING_SAFE, UINT64_MAX};
        for (size_t i = 0; i < api->connection_count; i++) {
            struct rank rank = rank_of(api, api->connections[i], quarry);
            if (rank.standing > worst_rank.standing ||
                (rank.standing == worst_rank.standing && rank.weight > worst_rank.weight)) {
                worst = api->connections[i];
                worst_rank = rank;
            }
        }
        if (!worst) {
            return;
        }
        evict(api, worst, worst_rank.standing);
        for (size_t i = 0; i < api->connection_count && excess(api, wanted) > 0; i++) {
            struct rank rank = rank_of(api, api->connections[i], quarry);
            if (rank.standing == worst_rank.standing && rank.weight >= worst_rank.weight / 4 * 3) {
                evict(api, api->connections[i], rank.standing);
            }
        }
    }
}

static bool can_shed(const struct api *api, const struct quarry *quarry, size_t bytes) {
    for (size_t i = 0; i < api->connection_count && bytes > 0; i++) {
        if (rank_of(api, api->connections[i], quarry).standing != STANDING_SAFE) {
            bytes = size_over(bytes, budget_size_of(api->connections[i]));
        }
    }
    return bytes == 0;
}

bool budget_admit(struct api *api, const struct connection *asker, size_t bytes) {
    size_t limit = api->config.max_client_bytes;
    if (limit == 0 || bytes == 0 || excess(api, bytes) == 0) {
        return true;
    }
    size_t would_hold = asker ? held_by(asker) + bytes : 0;
    bool is_small = would_hold <= SMALL_REQUEST_BYTES;
    /* Idle connections must not be able to keep out every upload just by being many. */
    bool crowded = api->connection_count * budget_fixed_bytes(false) > limit / 2;
    struct quarry quarry = {asker, is_small ? 0 : would_hold,
                            is_small || (crowded && would_hold <= limit / 2)};
    if (!can_shed(api, &quarry, excess(api, bytes))) {
        return false;
    }
    shed(api, &quarry, bytes);
    return excess(api, bytes) == 0;
}

void budget_enforce(struct api *api) {
    if (api->config.max_client_bytes) {
        shed(api, &(struct quarry){.idle_too = true}, 0);
    }
}
