/* Goes round the connections, and closes those that are late, stuck or over a limit. */
#include "api/connection/watchdog.h"

#include <inttypes.h>
#include <sys/epoll.h>

#include "api/connection/lifecycle.h"
#include "api/connection/sockets.h"

#define ROUND_MS 100
#define CONNECTIONS_A_TURN 128
#define HANGUPS_A_ROUND 256
/* A round that is this late follows a pause of the whole process. */
#define LATE_MS 1000
/* How often a connection that nobody reads from is checked for input that piles up. */
#define UNREAD_INTERVAL_MS 1000
/* The same for a blocked one, of which there may be thousands for hours. */
#define BLOCKED_INTERVAL_MS 10000
#define CLOCK_SLACK_MS 20
#define FRUITLESS_TURNS 256
#define LONGEST_CLOSING_MS 2000

static uint64_t now_ms(const struct connections *connections) {
    return context_now_ms(connections->context);
}

/* ---- Clients that have gone ---- */

/* When a FIN arrives together with data, libmicrohttpd reads the data and waits for an event that
 * never comes. Shutting our side for reading raises that event and loses nothing. */
static void notice_hangups(struct connections *connections) {
    struct epoll_event events[HANGUPS_A_ROUND];
    int count = epoll_wait(connections->hangup_epoll, events, HANGUPS_A_ROUND, 0);
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        if (connection->phase == PHASE_STREAMING || connection->phase == PHASE_BLOCKED) {
            /* It is not being read from at all. */
            lifecycle_close(connections, connection, CLOSE_ABRUPTLY);
        } else if (connection->phase <= PHASE_BODY) {
            shutdown(connection->socket, SHUT_RD);
        }
    }
}

/* ---- Progress ---- */

static void measure_queues(struct connections *connections, struct connection *connection) {
    struct progress *progress = &connection->progress;
    size_t unsent = budget_measure(&connections->budget, connection);
    progress->measured_ms = now_ms(connections);
    if (unsent == 0 && connection->phase != PHASE_SENDING) {
        return;
    }
    /* For a Unix socket, a change in its queue is the only sign of life. */
    uint64_t delivered =
        connection_is_tcp(connection) ? socket_progress(connection->socket).acknowledged : unsent;
    if (progress->probed_ms > connection->phase_ms && delivered != progress->delivered) {
        connection->active_ms = connection->paced_ms = now_ms(connections);
    }
    progress->delivered = delivered;
    progress->probed_ms = now_ms(connections);
}

void watchdog_sending(const struct context *context, struct connection *connection) {
    struct progress *progress = &connection->progress;
    size_t bytes = connection->response.body_bytes;
    size_t soft_bytes = context->config.output_limits[API_CLASS_NORMAL].soft_bytes;
    if (connection->has_library_timeout) {
        connection_set_library_timeout(connection, 0);
    }
    progress->delivered_start = UINT64_MAX;
    if (soft_bytes && bytes > soft_bytes) {
        progress->delivered = socket_progress(connection->socket).acknowledged;
        progress->delivered_start = progress->delivered;
        progress->over_soft_ms = context_now_ms(context);
    }
}

/* Of all requests so far, the one under way included; UINT64_MAX if that is unknown. */
static uint64_t request_bytes_of(const struct connection *connection) {
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(connection->handle, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    if (!info || !connection_is_tcp(connection) || connection->input.chunked ||
        connection->certificate || connection->progress.request_bytes == UINT64_MAX) {
        return UINT64_MAX;
    }
    return connection->progress.request_bytes + info->header_size + connection->input.received;
}

bool watchdog_expects_request(const struct connection *connection, bool may_be_buffered) {
    uint64_t request_bytes = request_bytes_of(connection);
    if (request_bytes != UINT64_MAX) {
        return socket_progress(connection->socket).received > request_bytes;
    }
    return socket_unread(connection->socket) > 0 || may_be_buffered;
}

/* So that any input from here on can be known for the start of another request. */
static void note_end_of_request(struct connection *connection) {
    if (connection_is_tcp(connection)) {
        connection->progress.request_bytes = request_bytes_of(connection);
    } else {
        socket_mark_input(connection->socket);
    }
}

void watchdog_sent(struct connection *connection) {
    connection->progress.head_seen_ms = 0;
    note_end_of_request(connection);
    if (connection->has_library_timeout) {
        connection_set_library_timeout(connection, 0);
    }
}

/* ---- Limits ---- */

static void check_soft_limit(struct connections *connections, struct connection *connection) {
    struct progress *progress = &connection->progress;
    bool streaming = connection->phase == PHASE_STREAMING;
    const struct api_config *config = &connections->context->config;
    const struct api_output_limit *limit =
        &config->output_limits[streaming ? API_CLASS_PUBSUB : API_CLASS_NORMAL];
    size_t bytes = connection_output_bytes(connection);
    if (limit->soft_bytes == 0 || bytes <= limit->soft_bytes) {
        progress->over_soft_ms = 0;
    } else if (progress->over_soft_ms == 0) {
        progress->over_soft_ms = now_ms(connections);
        progress->delivered_start = size_min(progress->delivered_start, progress->delivered);
    } else if (now_ms(connections) - progress->over_soft_ms > limit->soft_ms) {
        connections->context->counters.output_limit_disconnections++;
        context_log(connections->context, API_LOG_WARNING,
                    "closing %s: its %zu bytes of output have been over the soft "
                    "client-output-buffer-limit of %zu for more than %g seconds",
                    connection_name(connection).text, bytes, limit->soft_bytes,
                    (double)limit->soft_ms / 1000);
        lifecycle_close(connections, connection, CLOSE_ABRUPTLY);
    }
}

/* A request that has come is answered, however long we took to look. */
static bool waits_for_us(struct connections *connections, struct connection *connection) {
    if (!connection_is_listened_to(connection) || connection->account.socket_bytes > 0 ||
        socket_unread(connection->socket) == 0) {
        return false;
    }
    if (connections->roster.was_frozen) {
        connection->phase_ms = connection->active_ms = now_ms(connections);
        connection->progress.head_seen_ms = 0;
    }
    return true;
}

static void time_out(struct connections *connections, struct connection *connection,
                     uint64_t since_ms, const char *why) {
    uint64_t timeout_ms = connections->context->config.request_timeout_ms;
    if (timeout_ms && !connection->closing && now_ms(connections) - since_ms > timeout_ms &&
        !waits_for_us(connections, connection)) {
        connections->context->counters.timed_out_clients++;
        context_log(connections->context, API_LOG_WARNING,
                    "closing %s: %s within the request-timeout of %g seconds",
                    connection_name(connection).text, why, (double)timeout_ms / 1000);
        lifecycle_close(connections, connection, CLOSE_ABRUPTLY);
    }
}

/* We hear of a request only once its first line is complete, but the kernel knows of any input. */
static void look_for_partial_head(struct connections *connections, struct connection *connection) {
    struct progress *progress = &connection->progress;
    uint64_t now = now_ms(connections);
    uint64_t interval_ms =
        connections->context->draining ? 0 : connections->context->config.request_timeout_ms / 4;
    if (progress->head_seen_ms || !connection->handle ||
        (connections->context->config.request_timeout_ms == 0 && !connections->context->draining) ||
        now - size_max(progress->probed_ms, connection->phase_ms) < interval_ms) {
        return;
    }
    progress->probed_ms = now;
    if (!connection_is_tcp(connection)) {
        progress->head_seen_ms = socket_was_read_since_mark(connection->socket) ? now : 0;
        return;
    }
    struct tcp_progress tcp = socket_progress(connection->socket);
    uint64_t idle_ms = now - connection->phase_ms;
    if (tcp.received > progress->request_bytes ||
        (tcp.received > 0 && tcp.silent_ms + CLOCK_SLACK_MS < idle_ms)) {
        progress->head_seen_ms = now - size_min(tcp.silent_ms, idle_ms);
    }
}

static void check_idle(struct connections *connections, struct connection *connection) {
    uint64_t idle_ms = now_ms(connections) - connection->active_ms;
    look_for_partial_head(connections, connection);
    if (connection->progress.head_seen_ms) {
        time_out(connections, connection, connection->progress.head_seen_ms,
                 "its request line did not arrive");
    } else if (connections->context->draining && idle_ms >= DRAIN_GRACE_MS &&
               !waits_for_us(connections, connection)) {
        lifecycle_close(connections, connection, CLOSE_GENTLY);
    } else if (connections->context->config.idle_timeout_ms &&
               idle_ms > connections->context->config.idle_timeout_ms &&
               !waits_for_us(connections, connection)) {
        context_log(connections->context, API_LOG_DEBUG,
                    "closing %s: idle for longer than the timeout",
                    connection_name(connection).text);
        lifecycle_close(connections, connection,
                        connection->account.socket_bytes ? CLOSE_ABRUPTLY : CLOSE_GENTLY);
    }
}

static void check_output(struct connections *connections, struct connection *connection) {
    check_soft_limit(connections, connection);
    if (connection->closing ||
        connection_output_bytes(connection) + connection->account.socket_bytes == 0) {
        return;
    }
    if (connections->roster.was_frozen && socket_is_writable(connection->socket)) {
        connection->active_ms = now_ms(connections);
        connection_set_library_timeout(connection, 0);
    } else if (connection_is_tcp(connection) || connection->phase == PHASE_STREAMING) {
        time_out(connections, connection, connection->active_ms, "it took nothing of its response");
    } else if (!connection->has_library_timeout &&
               connections->context->config.request_timeout_ms) {
        /* Only libmicrohttpd knows for sure whether writes to a Unix socket succeed. */
        connection_set_library_timeout(connection, connections->context->config.request_timeout_ms);
    }
}

static void check_leaving(struct connections *connections, struct connection *connection) {
    if (connections->context->draining || connection->account.socket_bytes == 0) {
        lifecycle_close(connections, connection, CLOSE_GENTLY);
    } else if (!connection_is_stranded(connection)) {
        time_out(connections, connection, connection->active_ms, "it took nothing of its response");
    }
}

static bool is_worth_measuring(const struct connections *connections,
                               const struct connection *connection) {
    bool is_blocked = connection->phase == PHASE_BLOCKED;
    bool is_unread =
        is_blocked || connection->phase == PHASE_WORKING || connection->phase == PHASE_STREAMING;
    return connection->account.socket_bytes + connection->account.unmeasured_bytes > 0 ||
           connection->phase == PHASE_LEAVING || connection_output_bytes(connection) > 0 ||
           (is_unread && now_ms(connections) - connection->progress.measured_ms >=
                             (is_blocked ? BLOCKED_INTERVAL_MS : UNREAD_INTERVAL_MS));
}

static void check(struct connections *connections, struct connection *connection) {
    bool settled = now_ms(connections) - connection->phase_ms >= ROUND_MS / 2;
    if (is_worth_measuring(connections, connection)) {
        measure_queues(connections, connection);
    }
    switch (connection->phase) {
    case PHASE_IDLE:
        if (settled) {
            check_idle(connections, connection);
        }
        break;
    case PHASE_HEAD:
        time_out(connections, connection,
                 connection->progress.head_seen_ms ? connection->progress.head_seen_ms
                                                   : connection->phase_ms,
                 "its headers did not arrive");
        break;
    case PHASE_BODY:
        time_out(connections, connection, connection->active_ms, "no more of its body arrived");
        break;
    case PHASE_WORKING:
    case PHASE_BLOCKED:
        break;
    case PHASE_ARRIVING:
        if (connection->arrival.has_knocked) {
            budget_measure_input(&connections->budget, connection);
        } else {
            check_idle(connections, connection);
        }
        break;
    case PHASE_QUEUED:
        budget_measure_input(&connections->budget, connection);
        break;
    case PHASE_LEAVING:
        check_leaving(connections, connection);
        break;
    case PHASE_STREAMING:
        streams_keep_alive(connection->subscriber);
        /* fall through */
    case PHASE_SENDING:
        if (settled) {
            check_output(connections, connection);
        }
        break;
    }
}

bool watchdog_run(struct watchdog *watchdog) {
    struct connections *connections = watchdog->connections;
    struct roster *roster = &connections->roster;
    uint64_t now = now_ms(connections);
    bool starts = watchdog->remaining == 0 && now >= watchdog->next_round_ms;
    if (starts) {
        roster->was_frozen = now - watchdog->next_round_ms >= LATE_MS;
        watchdog->next_round_ms = now + ROUND_MS;
        watchdog->remaining = roster->count;
        notice_hangups(connections);
    }
    /* From the end, since a connection that leaves gives its place to the last. */
    watchdog->remaining = size_min(watchdog->remaining, roster->count);
    for (size_t i = 0; i < CONNECTIONS_A_TURN && watchdog->remaining > 0; i++) {
        struct connection *connection = roster->all[--watchdog->remaining];
        if (!connection->closing) {
            check(connections, connection);
        } else if (now - connection->phase_ms > LONGEST_CLOSING_MS) {
            shutdown(connection->socket, SHUT_RDWR);
        }
    }
    return starts;
}

void watchdog_hurry(struct watchdog *watchdog) {
    watchdog->next_round_ms = size_min(watchdog->next_round_ms, now_ms(watchdog->connections));
}

/* ---- A chunk-size line that fills the pool ----
 *
 * libmicrohttpd then neither reads nor fails, and asks to be run again at once, for ever. We see
 * turn after turn in which nothing reaches us, and an upload whose input nobody reads. */

static void close_stuck_uploads(struct connections *connections) {
    for (size_t i = 0; i < connections->roster.count; i++) {
        struct connection *connection = connections->roster.all[i];
        if (connection->phase != PHASE_BODY || !connection->input.chunked) {
            continue;
        }
        /* Twice in a row, or it may be input that has only just come. */
        bool unread = socket_unread(connection->socket) > 0;
        if (unread && connection->progress.unread_at == connection->input.received + 1) {
            context_log(connections->context, API_LOG_WARNING,
                        "closing %s: a chunk-size line is too long",
                        connection_name(connection).text);
            lifecycle_refuse(connections, connection, PROBLEM_BAD_FRAMING,
                             "A chunk-size line, with its extensions, is too long.");
        }
        connection->progress.unread_at = unread ? connection->input.received + 1 : 0;
    }
}

uint64_t watchdog_pace(struct watchdog *watchdog, uint64_t library_wait_ms) {
    struct connections *connections = watchdog->connections;
    struct roster *roster = &connections->roster;
    watchdog->fruitless_turns = roster->was_called ? 0 : watchdog->fruitless_turns;
    roster->was_called = false;
    if (watchdog->remaining > 0) {
        return 0;
    }
    if (library_wait_ms > 0 || roster->chunked_uploads == 0 || roster->waiting_requests > 0) {
        watchdog->fruitless_turns = 0;
    } else if (++watchdog->fruitless_turns >= FRUITLESS_TURNS) {
        if (watchdog->fruitless_turns % FRUITLESS_TURNS < 2) {
            close_stuck_uploads(connections);
        }
        /* A line that fills the pool exactly leaves no trace, and is left to the timeout. */
        library_wait_ms = 1;
    }
    return size_min(library_wait_ms, size_over(watchdog->next_round_ms, now_ms(connections)));
}
