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
#include "api/text/glance.h"

#define ENTRIES_A_PASS 32
/* The kernel's records of a socket are in no budget, so only so many may wait. */
#define BUDGET_BYTES_A_PLACE (8 * KIB)
/* One that says nothing for this long is not part of a burst. */
#define SILENT_AFTER_MS 250
/* Long enough for those in the way to finish or to stall, before an idle one is closed. */
#define PATIENCE_MS (STALLED_AFTER_MS + 50)

bool door_open(struct door *door) {
    TAILQ_INIT(&door->silent);
    TAILQ_INIT(&door->light.list);
    TAILQ_INIT(&door->heavy.list);
    door->epoll = epoll_create1(EPOLL_CLOEXEC);
    return door->epoll >= 0;
}

void door_close(struct door *door) {
    if (door->epoll >= 0) {
        close(door->epoll);
    }
}

bool door_is_crowded(const struct api *api) {
    return !TAILQ_EMPTY(&api->door.light.list) || !TAILQ_EMPTY(&api->door.heavy.list);
}

bool door_wants_turnover(const struct api *api, size_t fixed_bytes) {
    size_t limit = api->config.max_client_bytes;
    size_t inside = api->lane_connections[LANE_PLAIN] + api->lane_connections[LANE_ROOMY] +
                    api->lane_connections[LANE_TLS];
    return limit && door_is_crowded(api) && !queue_is_jammed(api) &&
           inside * fixed_bytes > limit / 2;
}

static void take_off_list(struct door *door, struct connection *connection) {
    if (connection->door_list) {
        TAILQ_REMOVE(connection->door_list, connection, link);
        connection->door_list = NULL;
        door->count--;
    }
}

static void stop_watching(struct door *door, struct connection *connection) {
    epoll_ctl(door->epoll, EPOLL_CTL_DEL, connection->socket, NULL);
    door->watched--;
    budget_set_reserved(&connection->request, 0);
}

void door_leave(struct connection *connection) {
    struct door *door = &connection->request.api->door;
    if (connection->phase != PHASE_ARRIVING) {
        return;
    }
    if (!connection->has_knocked) {
        stop_watching(door, connection);
    }
    take_off_list(door, connection);
    budget_forget_input(connection);
    connection->phase = PHASE_IDLE;
}

void door_forget_guest(const struct connection *connection) {
    struct door *door = &connection->request.api->door;
    for (size_t i = 0; connection->is_guest && i < DOOR_GUESTS; i++) {
        door->guests[i] = door->guests[i] == connection ? NULL : door->guests[i];
    }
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

/* False if nothing has come yet, not even a hang-up. */
static bool look(struct connection *connection) {
    char start[PLAIN_POOL_BYTES];
    size_t length;
    if (!socket_peek(connection->socket, start, sizeof start - 1, &length)) {
        return false;
    }
    if (connection->lane != LANE_TLS) {
        start[length] = '\0';
        struct glance glance = glance_at(start);
        connection->lane = glance.headers > PLAIN_POOL_HEADERS ? LANE_ROOMY : LANE_PLAIN;
        connection->is_probe = glance.is_probe;
        connection->is_light = !glance.is_batch && glance.body_bytes <= SMALL_REQUEST_BYTES;
    }
    return true;
}

static void knock(struct api *api, struct connection *connection) {
    bool is_urgent = connection->is_probe || connection->is_guest;
    struct knockers *knockers =
        is_urgent || connection->is_light ? &api->door.light : &api->door.heavy;
    connection->has_knocked = true;
    connection->active_ms = connection->paced_ms = api_now_ms(api);
    if (is_urgent) {
        connection->ticket = INT64_MIN + (int64_t)connection->id;
    }
    queue_give_ticket(connection);
    if (TAILQ_EMPTY(&knockers->list)) {
        knockers->advanced_ms = api_now_ms(api);
    }
    queue_insert(&knockers->list, connection);
    connection->door_list = &knockers->list;
    api->door.count++;
    api->run_again = true;
}

static void hear_knocks(struct api *api) {
    struct door *door = &api->door;
    struct epoll_event events[2 * ENTRIES_A_PASS];
    int count = epoll_wait(door->epoll, events, COUNT_OF(events), 0);
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        look(connection);
        stop_watching(door, connection);
        take_off_list(door, connection);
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
           api->connection_count - api->door.guest_count < api->config.max_clients ||
           displace_leaver(api) || displace_stuck_write(api);
}

/* A free place, or else that of the oldest guest who is not known to be a probe. */
static struct connection **find_place_for_guest(struct api *api) {
    struct connection **oldest = NULL;
    for (struct connection **place = api->door.guests; place < api->door.guests + DOOR_GUESTS;
         place++) {
        if (!*place) {
            return place;
        }
        if ((*place)->phase == PHASE_ARRIVING && !(*place)->has_knocked) {
            look(*place);
        }
        bool is_fresh_probe =
            (*place)->is_probe && api_now_ms(api) - (*place)->active_ms < SILENT_AFTER_MS;
        if (!is_fresh_probe && (!oldest || (*place)->id < (*oldest)->id)) {
            oldest = place;
        }
    }
    if (oldest && (*oldest)->phase == PHASE_SENDING) {
        connection_close(*oldest, CLOSE_GENTLY);
    } else if (oldest) {
        turn_away(*oldest, too_many_clients(api));
    }
    return oldest;
}

/* About the oldest: a line is served from either end, so that is where its oldest is. */
static struct connection *oldest_at(struct door *door) {
    struct connection_list *lists[] = {&door->silent, &door->heavy.list, &door->light.list};
    struct connection *oldest = NULL;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        struct connection *ends[] = {TAILQ_FIRST(lists[i]), TAILQ_LAST(lists[i], connection_list)};
        for (size_t end = 0; end < COUNT_OF(ends); end++) {
            oldest = ends[end] && (!oldest || ends[end]->id < oldest->id) ? ends[end] : oldest;
        }
    }
    return oldest;
}

/* When too many wait, the oldest gives way, so that a flood does not shut out those after it. */
static void thin_out(struct api *api) {
    struct door *door = &api->door;
    size_t limit = api->config.max_client_bytes;
    if (limit == 0 || door->count < limit / BUDGET_BYTES_A_PLACE) {
        return;
    }
    door_run(api, true);
    if (door->count >= limit / BUDGET_BYTES_A_PLACE) {
        turn_away(oldest_at(door), no_room(api));
    }
}

void api_adopt(struct api *api, int socket, const struct sockaddr *peer, socklen_t peer_length,
               bool tls) {
    struct door *door = &api->door;
    store_advance(api->store);
    thin_out(api);
    bool is_guest = !is_within_maxclients(api);
    struct connection **place = is_guest ? find_place_for_guest(api) : NULL;
    if (is_guest && !place) {
        refuse_socket(api, socket, tls, too_many_clients(api));
        close(socket);
        return;
    }
    struct connection *connection = connection_open(api, socket, peer, peer_length, tls);
    if (!connection) {
        refuse_socket(api, socket, tls,
                      (struct refusal){PROBLEM_ALLOCATION_FAILED,
                                       "The system refused to give larder more memory."});
        close(socket);
        return;
    }
    if (is_guest) {
        connection->is_guest = true;
        *place = connection;
        door->guest_count++;
    }
    /* Others may have knocked first, unheard as yet. */
    if ((!TAILQ_EMPTY(&door->silent) || !look(connection)) &&
        epoll_ctl(door->epoll, EPOLL_CTL_ADD, socket,
                  &(struct epoll_event){.events = EPOLLIN, .data.ptr = connection}) == 0) {
        TAILQ_INSERT_TAIL(&door->silent, connection, link);
        connection->door_list = &door->silent;
        door->count++;
        door->watched++;
    } else {
        knock(api, connection);
    }
}

/* ---- Letting in ---- */

static void count_as_received(struct connection *connection) {
    connection->request.api->counters.connections_received +=
        !connection->is_guest && !connection->is_counted;
    connection->is_counted = true;
}

static size_t buffer_bytes_of(const struct connection *connection) {
    return budget_fixed_bytes(connection->lane) - connection->fixed_bytes;
}

static bool find_room(struct api *api, const struct knockers *knockers, bool reviews) {
    const struct connection *connection = TAILQ_FIRST(&knockers->list);
    size_t bytes = buffer_bytes_of(connection);
    if (connection->is_probe) {
        return true;
    }
    if (!connection->is_guest && !queue_has_room_for(connection, bytes)) {
        return false;
    }
    if (budget_excess(api, bytes + budget_spare_bytes(api)) == 0) {
        return true;
    }
    uint64_t stuck_ms = api_now_ms(api) - knockers->advanced_ms;
    if (!reviews || stuck_ms < PATIENCE_MS) {
        return reviews &&
               shedding_make_room(api, NULL, bytes + budget_spare_bytes(api), SHED_STALLED);
    }
    /* With nobody waiting inside, the room is held by long transfers or by subscribers. */
    bool insists = stuck_ms >= QUEUE_PATIENCE_MS && queue_is_empty(api);
    return shedding_make_room(api, NULL, bytes, insists ? SHED_ANY : SHED_IDLE);
}

static void measure_if_new(struct connection *connection) {
    if (connection->unread_bytes == 0) {
        budget_measure_input(connection);
    }
}

static void refuse_if_hopeless(struct connection *connection) {
    struct api *api = connection->request.api;
    uint64_t timeout_ms = api->config.request_timeout_ms;
    bool is_late = timeout_ms && api_now_ms(api) - connection->active_ms > timeout_ms;
    if ((is_late && !api->watchdog.is_late) || budget_input_is_excessive(connection) ||
        (!connection->is_light && queue_is_flooded_since(api, connection->active_ms))) {
        turn_away(connection, no_room(api));
    }
}

static void let_in(struct api *api, struct knockers *knockers, bool reviews) {
    struct connection *connection;
    for (size_t i = 0; i < ENTRIES_A_PASS && (connection = TAILQ_FIRST(&knockers->list)); i++) {
        if (!find_room(api, knockers, reviews)) {
            if (reviews) {
                queue_visit_oldest_first(&knockers->list, measure_if_new);
                queue_visit_oldest_first(&knockers->list, refuse_if_hopeless);
            }
            return;
        }
        knockers->advanced_ms = api_now_ms(api);
        count_as_received(connection);
        door_leave(connection);
        connection_hand_over(connection);
    }
}

/* A client that stays connected expects to be served at once, so its buffer is set aside while
 * there is room. It is then an idle connection like any other. */
static void settle_the_silent(struct api *api) {
    struct connection *connection;
    while ((connection = TAILQ_FIRST(&api->door.silent)) &&
           api_now_ms(api) - connection->opened_ms >= SILENT_AFTER_MS) {
        size_t bytes = buffer_bytes_of(connection);
        if (connection->is_guest) {
            turn_away(connection, too_many_clients(api));
        } else if (queue_is_empty(api) &&
                   budget_excess(api, bytes + budget_spare_bytes(api)) == 0) {
            take_off_list(&api->door, connection);
            count_as_received(connection);
            budget_set_reserved(&connection->request, bytes);
        } else {
            return;
        }
    }
}

void door_run(struct api *api, bool reviews) {
    struct door *door = &api->door;
    if (door->watched > 0) {
        hear_knocks(api);
        settle_the_silent(api);
    }
    let_in(api, &door->light, reviews);
    let_in(api, &door->heavy, reviews);
}
