#include "api/http/door.h"

#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "api/http/budget.h"
#include "api/http/linger.h"
#include "api/http/parking.h"
#include "api/http/queue.h"
#include "api/http/reply.h"
#include "api/http/shedding.h"
#include "api/http/sockets.h"

#define MOST_GUESTS 16
#define ENTRIES_A_PASS 32
/* The kernel's records of a socket are in no budget, so only so many may wait. */
#define BUDGET_BYTES_A_PLACE (8 * KIB)
/* One that says nothing for this long is taken for the ordinary kind. */
#define SILENT_AFTER_MS 250
/* Long enough for those in the way to finish or to stall, before an idle one is closed. */
#define PATIENCE_MS (STALLED_AFTER_MS + 50)

bool door_open(struct door *door) {
    TAILQ_INIT(&door->silent);
    TAILQ_INIT(&door->knocking);
    door->epoll = epoll_create1(EPOLL_CLOEXEC);
    return door->epoll >= 0;
}

void door_close(struct door *door) {
    if (door->epoll >= 0) {
        close(door->epoll);
    }
}

bool door_is_crowded(const struct api *api) {
    return !TAILQ_EMPTY(&api->door.knocking);
}

void door_leave(struct connection *connection) {
    struct door *door = &connection->request.api->door;
    if (connection->phase != PHASE_ARRIVING) {
        return;
    }
    if (!connection->has_knocked) {
        epoll_ctl(door->epoll, EPOLL_CTL_DEL, connection->socket, NULL);
    }
    TAILQ_REMOVE(connection->has_knocked ? &door->knocking : &door->silent, connection, link);
    door->count--;
    budget_forget_input(connection);
    connection->phase = PHASE_IDLE;
}

/* ---- Refusing ---- */

struct refusal {
    enum problem problem;
    char detail[128];
};

static struct refusal too_many_clients(const struct api *api) {
    struct refusal refusal = {.problem = PROBLEM_TOO_MANY_CLIENTS};
    snprintf(refusal.detail, sizeof refusal.detail,
             "All %u connections that maxclients allows are in use.", api->config.max_clients);
    return refusal;
}

static struct refusal no_room(const struct api *api) {
    struct refusal refusal = {.problem = PROBLEM_CONNECTION_MEMORY_FULL};
    snprintf(refusal.detail, sizeof refusal.detail,
             "Connections already hold the %zu bytes that maxmemory-clients allows.",
             api->config.max_client_bytes);
    return refusal;
}

static void count_refusal(struct api *api, const struct refusal *refusal) {
    api->counters.rejected_connections++;
    api_log(api, API_LOG_WARNING, "refused a connection: %s", refusal->detail);
}

/* Leaves the socket open. */
static void refuse_socket(struct api *api, int socket, bool tls, struct refusal refusal) {
    count_refusal(api, &refusal);
    if (!tls) {
        reply_to_socket(socket, refusal.problem, refusal.detail);
        linger_add(api->linger, socket, api_now_ms(api));
    }
}

static void turn_away(struct connection *connection, struct refusal refusal) {
    refuse_socket(connection->request.api, connection->socket, connection->lane == LANE_TLS,
                  refusal);
    connection_close(connection, CLOSE_GENTLY);
}

bool door_refuses_guest(struct request *request) {
    if (!request->connection->is_guest) {
        return false;
    }
    const char *name = request->route ? request->route->name : "";
    bool is_probe = strcmp(name, "healthz") == 0 || strcmp(name, "readyz") == 0;
    if (!is_probe) {
        struct refusal refusal = too_many_clients(request->api);
        count_refusal(request->api, &refusal);
        reply_problem(request, refusal.problem, "%s", refusal.detail);
        request->reply.then_close = true;
    }
    return !is_probe;
}

/* ---- The first bytes ---- */

static bool has_many_lines(struct bytes head) {
    size_t lines = 0;
    const char *end = head.data + head.length;
    for (const char *line = head.data, *line_end;
         (line_end = memchr(line, '\n', (size_t)(end - line))); line = line_end + 1) {
        if (lines > 0 && line_end - line <= 1) {
            break;
        }
        lines++;
    }
    return lines > PLAIN_POOL_HEADERS;
}

static bool asks_for(struct bytes head, const char *path) {
    return bytes_start_with(head, bytes_of("GET ")) &&
           bytes_start_with((struct bytes){head.data + 4, head.length - 4}, bytes_of(path));
}

/* False if nothing has come yet, not even a hang-up. */
static bool look(struct connection *connection) {
    char space[PLAIN_POOL_BYTES];
    struct bytes head = {space, 0};
    if (!socket_peek(connection->socket, space, sizeof space, &head.length)) {
        return false;
    }
    if (connection->lane != LANE_TLS) {
        connection->lane = has_many_lines(head) ? LANE_ROOMY : LANE_PLAIN;
        connection->is_probe = asks_for(head, "/healthz") || asks_for(head, "/readyz");
    }
    return true;
}

static bool is_urgent(const struct connection *connection) {
    return connection->is_probe || connection->is_guest || connection->ticket < 0;
}

static void knock(struct api *api, struct connection *connection) {
    connection->has_knocked = true;
    queue_give_ticket(connection);
    connection->active_ms = connection->paced_ms = api_now_ms(api);
    if (!door_is_crowded(api)) {
        api->door.advanced_ms = api_now_ms(api);
    }
    if (is_urgent(connection)) {
        TAILQ_INSERT_HEAD(&api->door.knocking, connection, link);
    } else {
        TAILQ_INSERT_TAIL(&api->door.knocking, connection, link);
    }
    api->run_again = true;
}

static void hear_knocks(struct api *api) {
    struct door *door = &api->door;
    struct epoll_event events[2 * ENTRIES_A_PASS];
    int count = epoll_wait(door->epoll, events, COUNT_OF(events), 0);
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        look(connection);
        epoll_ctl(door->epoll, EPOLL_CTL_DEL, connection->socket, NULL);
        TAILQ_REMOVE(&door->silent, connection, link);
        knock(api, connection);
    }
}

/* ---- Arriving ---- */

/* Writers that pile up behind a hung disk must not shut out readers. */
static bool displace_stuck_write(struct api *api) {
    struct request *stuck = parking_stuck_write(api);
    if (stuck) {
        api_log(api, API_LOG_WARNING,
                "closing %s: it waits for the disk, and maxclients is reached",
                connection_name(stuck->connection).text);
        connection_refuse(stuck->connection, PROBLEM_DISK_WRITE_FAILED,
                          "The disk is not answering, and this connection is needed for another "
                          "client. The write may or may not have been made.");
    }
    return stuck != NULL;
}

/* One that has had its last answer, and has taken it by now or is not going to. */
static bool displace_leaver(struct api *api) {
    struct connection *oldest = TAILQ_FIRST(&api->leaving);
    if (!oldest) {
        return false;
    }
    budget_measure(oldest);
    if (oldest->socket_bytes > 0 && api_now_ms(api) - oldest->paced_ms < STALLED_AFTER_MS) {
        return false;
    }
    connection_close(oldest, oldest->socket_bytes > 0 ? CLOSE_ABRUPTLY : CLOSE_GENTLY);
    return true;
}

static bool is_within_maxclients(struct api *api) {
    return api->config.max_clients == 0 ||
           api->connection_count - api->door.guests < api->config.max_clients ||
           displace_leaver(api) || displace_stuck_write(api);
}

/* Turns away the guest that has been silent the longest, if all their places are taken. */
static bool find_place_for_guest(struct api *api) {
    struct connection *connection;
    if (api->door.guests < MOST_GUESTS) {
        return true;
    }
    TAILQ_FOREACH(connection, &api->door.silent, link) {
        if (connection->is_guest && socket_unread(connection->socket) == 0) {
            turn_away(connection, too_many_clients(api));
            return true;
        }
    }
    return false;
}

/* When too many wait, or they have sent too much, the oldest is the likeliest to have given up. */
static void thin_out(struct api *api) {
    struct door *door = &api->door;
    size_t limit = api->config.max_client_bytes;
    if (limit == 0 || door->count < limit / BUDGET_BYTES_A_PLACE) {
        return;
    }
    door_run(api, true);
    if (door->count >= limit / BUDGET_BYTES_A_PLACE) {
        struct connection *silent = TAILQ_FIRST(&door->silent);
        turn_away(silent ? silent : TAILQ_LAST(&door->knocking, connection_list), no_room(api));
    }
}

void api_adopt(struct api *api, int socket, const struct sockaddr *peer, socklen_t peer_length,
               bool tls) {
    struct door *door = &api->door;
    store_advance(api->store);
    bool is_guest = !is_within_maxclients(api);
    if (is_guest && !find_place_for_guest(api)) {
        refuse_socket(api, socket, tls, too_many_clients(api));
        close(socket);
        return;
    }
    thin_out(api);
    struct connection *connection = connection_open(api, socket, peer, peer_length, tls);
    if (!connection) {
        refuse_socket(api, socket, tls,
                      (struct refusal){PROBLEM_ALLOCATION_FAILED,
                                       "The system refused to give larder more memory."});
        close(socket);
        return;
    }
    connection->is_guest = is_guest;
    door->guests += is_guest;
    door->count++;
    /* Others may have knocked first, unheard as yet. */
    if ((!TAILQ_EMPTY(&door->silent) || !look(connection)) &&
        epoll_ctl(door->epoll, EPOLL_CTL_ADD, socket,
                  &(struct epoll_event){.events = EPOLLIN, .data.ptr = connection}) == 0) {
        TAILQ_INSERT_TAIL(&door->silent, connection, link);
    } else {
        knock(api, connection);
    }
}

/* ---- Letting in ---- */

static void let_in(struct connection *connection) {
    connection->request.api->counters.connections_received += !connection->is_guest;
    door_leave(connection);
    connection_hand_over(connection);
}

static size_t cost_of(const struct connection *connection) {
    return budget_fixed_bytes(connection->lane) - connection->fixed_bytes +
           budget_spare_bytes(connection->request.api);
}

static bool find_room(struct api *api, struct connection *connection, bool reviews) {
    size_t bytes = cost_of(connection);
    if (!is_urgent(connection) && !queue_has_room_for(api, budget_fixed_bytes(connection->lane))) {
        return false;
    }
    if (budget_excess(api, bytes) == 0 || connection->is_probe) {
        return true;
    }
    uint64_t stuck_ms = api_now_ms(api) - api->door.advanced_ms;
    enum severity severity = stuck_ms < PATIENCE_MS ? SHED_STALLED : SHED_IDLE;
    /* With nobody waiting inside, the room is held by long transfers or by subscribers. */
    if (stuck_ms >= QUEUE_PATIENCE_MS && queue_is_empty(api)) {
        severity = SHED_ANY;
    }
    return reviews && shedding_make_room(api, NULL, bytes, severity);
}

static void refuse_the_hopeless(struct api *api) {
    uint64_t timeout_ms = api->config.request_timeout_ms;
    size_t limit = api->config.max_client_bytes;
    struct connection *next = TAILQ_FIRST(&api->door.knocking);
    for (struct connection *connection; (connection = next);) {
        next = TAILQ_NEXT(connection, link);
        bool is_late = timeout_ms && api_now_ms(api) - connection->active_ms > timeout_ms;
        if (connection->unread_bytes == 0) {
            budget_measure_input(connection);
        }
        if ((is_late && !api->watchdog.is_late) ||
            (api->holdings.unread_bytes > limit && connection->ticket > 0 &&
             connection->unread_bytes > SMALL_REQUEST_BYTES)) {
            turn_away(connection, no_room(api));
        }
    }
}

/* A client that is connected expects to be served, so its buffer is counted while there is room. */
static void settle_the_silent(struct api *api) {
    struct connection *connection;
    for (size_t i = 0; i < ENTRIES_A_PASS && (connection = TAILQ_FIRST(&api->door.silent)) &&
                       api_now_ms(api) - connection->opened_ms >= SILENT_AFTER_MS;
         i++) {
        if (connection->is_guest) {
            turn_away(connection, too_many_clients(api));
        } else if (queue_is_empty(api) && budget_excess(api, cost_of(connection)) == 0) {
            let_in(connection);
        } else {
            return;
        }
    }
}

void door_run(struct api *api, bool reviews) {
    struct door *door = &api->door;
    if (!TAILQ_EMPTY(&door->silent)) {
        hear_knocks(api);
        settle_the_silent(api);
    }
    struct connection *connection;
    for (size_t i = 0; i < ENTRIES_A_PASS && (connection = TAILQ_FIRST(&door->knocking)); i++) {
        if (!find_room(api, connection, reviews)) {
            if (reviews) {
                refuse_the_hopeless(api);
            }
            return;
        }
        door->advanced_ms = api_now_ms(api);
        let_in(connection);
    }
}
