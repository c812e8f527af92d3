#include "api/http/watchdog.h"

#include <inttypes.h>
#include <sys/epoll.h>

#include "api/http/budget.h"
#include "api/http/sockets.h"
#include "api/http/streams.h"

#define ROUND_MS 100
#define CONNECTIONS_A_TURN 128
#define HANGUPS_A_ROUND 256
/* A round that is this late follows a pause of the whole process. */
#define LATE_MS 1000
/* How often a connection that nobody reads from is checked for input that piles up. */
#define UNREAD_INTERVAL_MS 1000
/* When draining, a connection used this recently may have a request on its way. */
#define DRAIN_GRACE_MS 200
#define CLOCK_SLACK_MS 20
#define FRUITLESS_TURNS 256
#define LONGEST_CLOSING_MS 2000

/* ---- Clients that have gone ---- */

/* When a FIN arrives together with data, libmicrohttpd reads the data and waits for an event that
 * never comes. Shutting our side for reading raises that event and loses nothing. */
static void notice_hangups(struct api *api) {
    struct epoll_event events[HANGUPS_A_ROUND];
    int count = epoll_wait(api->hangup_epoll, events, HANGUPS_A_ROUND, 0);
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        if (connection->phase == PHASE_STREAMING) {
            connection_close(connection, CLOSE_ABRUPTLY); /* it is not being read from at all */
        } else if (connection->phase <= PHASE_BODY) {
            shutdown(connection->socket, SHUT_RD);
        }
    }
}

/* ---- Progress ---- */

static void measure_queues(struct api *api, struct connection *connection) {
    size_t unsent = budget_measure(connection);
    connection->measured_ms = api_now_ms(api);
    if (unsent == 0 && connection->phase != PHASE_SENDING) {
        return;
    }
    /* For a Unix socket, a change in its queue is the only sign of life. */
    uint64_t delivered =
        connection_is_tcp(connection) ? socket_progress(connection->socket).acknowledged : unsent;
    if (connection->probed_ms > connection->phase_ms && delivered != connection->delivered) {
        connection->active_ms = connection->paced_ms = api_now_ms(api);
    }
    connection->delivered = delivered;
    connection->probed_ms = api_now_ms(api);
}

void watchdog_sending(struct connection *connection) {
    const struct api *api = connection->request.api;
    size_t bytes = connection->request.reply.body_bytes;
    size_t soft_bytes = api->config.output_limits[API_CLASS_NORMAL].soft_bytes;
    if (connection->library_timeout) {
        connection_set_library_timeout(connection, 0);
    }
    connection->delivered_start = UINT64_MAX;
    if (soft_bytes && bytes > soft_bytes) {
        connection->delivered = socket_progress(connection->socket).acknowledged;
        connection->delivered_start = connection->delivered;
        connection->over_soft_ms = api_now_ms(api);
    }
}

/* Of all requests so far, the one under way included; UINT64_MAX if that is unknown. */
static uint64_t request_bytes_of(const struct connection *connection) {
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(connection->handle, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    if (!info || !connection_is_tcp(connection) || connection->request.head.chunked ||
        connection->certificate || connection->request_bytes == UINT64_MAX) {
        return UINT64_MAX;
    }
    return connection->request_bytes + info->header_size + connection->request.received;
}

bool watchdog_expects_request(const struct connection *connection) {
    const struct api *api = connection->request.api;
    uint64_t request_bytes = request_bytes_of(connection);
    if (request_bytes != UINT64_MAX) {
        return socket_progress(connection->socket).received > request_bytes;
    }
    /* It may lie in libmicrohttpd's buffer, if this one did, or came before the drain. */
    const struct request *request = &connection->request;
    return socket_unread(connection->socket) > 0 ||
           (api->draining && (request->is_pipelined ||
                              request->started_us / 1000 < api->drain_started_ms + DRAIN_GRACE_MS));
}

/* So that any input from here on can be known for the start of another request. */
static void note_end_of_request(struct connection *connection) {
    if (connection_is_tcp(connection)) {
        connection->request_bytes = request_bytes_of(connection);
    } else {
        socket_mark_input(connection->socket);
    }
}

void watchdog_sent(struct connection *connection) {
    connection->head_seen_ms = 0;
    note_end_of_request(connection);
    if (connection->library_timeout) {
        connection_set_library_timeout(connection, 0);
    }
}

/* ---- Limits ---- */

static void check_soft_limit(struct api *api, struct connection *connection) {
    bool streaming = connection->phase == PHASE_STREAMING;
    const struct api_output_limit *limit =
        &api->config.output_limits[streaming ? API_CLASS_PUBSUB : API_CLASS_NORMAL];
    size_t bytes = connection_output_bytes(connection);
    if (limit->soft_bytes == 0 || bytes <= limit->soft_bytes) {
        connection->over_soft_ms = 0;
    } else if (connection->over_soft_ms == 0) {
        connection->over_soft_ms = api_now_ms(api);
        connection->delivered_start = size_min(connection->delivered_start, connection->delivered);
    } else if (api_now_ms(api) - connection->over_soft_ms > limit->soft_ms) {
        api->counters.output_limit_disconnections++;
        api_log(api, API_LOG_WARNING,
                "closing %s: its %zu bytes of output have been over the soft "
                "client-output-buffer-limit of %zu for more than %g seconds",
                connection_name(connection).text, bytes, limit->soft_bytes,
                (double)limit->soft_ms / 1000);
        connection_close(connection, CLOSE_ABRUPTLY);
    }
}

/* A request that has come is answered, however long we took to look. */
static bool waits_for_us(struct api *api, struct connection *connection) {
    if (!connection_is_listened_to(connection) || connection->socket_bytes > 0 ||
        socket_unread(connection->socket) == 0) {
        return false;
    }
    if (api->watchdog.is_late) {
        connection->phase_ms = connection->active_ms = api_now_ms(api);
        connection->head_seen_ms = 0;
    }
    return true;
}

static void time_out(struct api *api, struct connection *connection, uint64_t since_ms,
                     const char *why) {
    uint64_t timeout_ms = api->config.request_timeout_ms;
    if (timeout_ms && !connection->closing && api_now_ms(api) - since_ms > timeout_ms &&
        !waits_for_us(api, connection)) {
        api->counters.timed_out_clients++;
        api_log(api, API_LOG_WARNING, "closing %s: %s within the request-timeout of %g seconds",
                connection_name(connection).text, why, (double)timeout_ms / 1000);
        connection_close(connection, CLOSE_ABRUPTLY);
    }
}

/* We hear of a request only once its first line is complete, but the kernel knows of any input. */
static void look_for_partial_head(struct api *api, struct connection *connection) {
    uint64_t now_ms = api_now_ms(api);
    uint64_t interval_ms = api->draining ? 0 : api->config.request_timeout_ms / 4;
    if (connection->head_seen_ms || !connection->handle ||
        (api->config.request_timeout_ms == 0 && !api->draining) ||
        now_ms - size_max(connection->probed_ms, connection->phase_ms) < interval_ms) {
        return;
    }
    connection->probed_ms = now_ms;
    if (!connection_is_tcp(connection)) {
        connection->head_seen_ms = socket_was_read_since_mark(connection->socket) ? now_ms : 0;
        return;
    }
    struct tcp_progress progress = socket_progress(connection->socket);
    uint64_t idle_ms = now_ms - connection->phase_ms;
    if (progress.received > connection->request_bytes ||
        (progress.received > 0 && progress.silent_ms + CLOCK_SLACK_MS < idle_ms)) {
        connection->head_seen_ms = now_ms - size_min(progress.silent_ms, idle_ms);
    }
}

static void check_idle(struct api *api, struct connection *connection) {
    uint64_t idle_ms = api_now_ms(api) - connection->active_ms;
    look_for_partial_head(api, connection);
    if (connection->head_seen_ms) {
        time_out(api, connection, connection->head_seen_ms, "its request line did not arrive");
    } else if (api->draining && idle_ms >= DRAIN_GRACE_MS && !waits_for_us(api, connection)) {
        connection_close(connection, CLOSE_GENTLY);
    } else if (api->config.idle_timeout_ms && idle_ms > api->config.idle_timeout_ms &&
               !waits_for_us(api, connection)) {
        api_log(api, API_LOG_DEBUG, "closing %s: idle for longer than the timeout",
                connection_name(connection).text);
        connection_close(connection, connection->socket_bytes ? CLOSE_ABRUPTLY : CLOSE_GENTLY);
    }
}

static void check_output(struct api *api, struct connection *connection) {
    check_soft_limit(api, connection);
    if (connection->closing ||
        connection_output_bytes(connection) + connection->socket_bytes == 0) {
        return;
    }
    if (api->watchdog.is_late && socket_is_writable(connection->socket)) {
        connection->active_ms = api_now_ms(api);
        connection_set_library_timeout(connection, 0);
    } else if (connection_is_tcp(connection) || connection->phase == PHASE_STREAMING) {
        time_out(api, connection, connection->active_ms, "it took nothing of its response");
    } else if (!connection->library_timeout && api->config.request_timeout_ms) {
        /* Only libmicrohttpd knows for sure whether writes to a Unix socket succeed. */
        connection_set_library_timeout(connection, api->config.request_timeout_ms);
    }
}

static void check_leaving(struct api *api, struct connection *connection) {
    if (api->draining || connection->socket_bytes == 0) {
        connection_close(connection, CLOSE_GENTLY);
    } else if (!connection_is_stranded(connection)) {
        time_out(api, connection, connection->active_ms, "it took nothing of its response");
    }
}

static bool is_worth_measuring(const struct api *api, const struct connection *connection) {
    bool is_unread = connection->phase == PHASE_WORKING || connection->phase == PHASE_STREAMING;
    return connection->socket_bytes + connection->unmeasured_bytes > 0 ||
           connection->phase == PHASE_LEAVING || connection_output_bytes(connection) > 0 ||
           (is_unread && api_now_ms(api) - connection->measured_ms >= UNREAD_INTERVAL_MS);
}

static void check(struct api *api, struct connection *connection) {
    bool settled = api_now_ms(api) - connection->phase_ms >= ROUND_MS / 2;
    if (is_worth_measuring(api, connection)) {
        measure_queues(api, connection);
    }
    switch (connection->phase) {
    case PHASE_IDLE:
        if (settled) {
            check_idle(api, connection);
        }
        break;
    case PHASE_HEAD:
        time_out(api, connection,
                 connection->head_seen_ms ? connection->head_seen_ms : connection->phase_ms,
                 "its headers did not arrive");
        break;
    case PHASE_BODY:
        time_out(api, connection, connection->active_ms, "no more of its body arrived");
        break;
    case PHASE_WORKING:
        break;
    case PHASE_ARRIVING:
        if (connection->has_knocked) {
            budget_measure_input(connection);
        } else {
            check_idle(api, connection);
        }
        break;
    case PHASE_QUEUED:
        budget_measure_input(connection);
        break;
    case PHASE_LEAVING:
        check_leaving(api, connection);
        break;
    case PHASE_STREAMING:
        streams_keep_alive(connection);
        /* fall through */
    case PHASE_SENDING:
        if (settled) {
            check_output(api, connection);
        }
        break;
    }
}

bool watchdog_run(struct api *api) {
    bool starts = api->watchdog.remaining == 0 && api_now_ms(api) >= api->watchdog.next_round_ms;
    if (starts) {
        api->watchdog.is_late = api_now_ms(api) - api->watchdog.next_round_ms >= LATE_MS;
        api->watchdog.next_round_ms = api_now_ms(api) + ROUND_MS;
        api->watchdog.remaining = api->connection_count;
        notice_hangups(api);
    }
    /* From the end, since a connection that leaves gives its place to the last. */
    api->watchdog.remaining = size_min(api->watchdog.remaining, api->connection_count);
    for (size_t i = 0; i < CONNECTIONS_A_TURN && api->watchdog.remaining > 0; i++) {
        struct connection *connection = api->connections[--api->watchdog.remaining];
        if (!connection->closing) {
            check(api, connection);
        } else if (api_now_ms(api) - connection->phase_ms > LONGEST_CLOSING_MS) {
            shutdown(connection->socket, SHUT_RDWR);
        }
    }
    return starts;
}

/* ---- A chunk-size line that fills the pool ----
 *
 * libmicrohttpd then neither reads nor fails, and asks to be run again at once, for ever. We see
 * turn after turn in which nothing reaches us, and an upload whose input nobody reads. */

static void close_stuck_uploads(struct api *api) {
    for (size_t i = 0; i < api->connection_count; i++) {
        struct connection *connection = api->connections[i];
        if (connection->phase != PHASE_BODY || !connection->request.head.chunked) {
            continue;
        }
        /* Twice in a row, or it may be input that has only just come. */
        bool unread = socket_unread(connection->socket) > 0;
        if (unread && connection->unread_at == connection->request.received + 1) {
            api_log(api, API_LOG_WARNING, "closing %s: a chunk-size line is too long",
                    connection_name(connection).text);
            connection_refuse(connection, PROBLEM_BAD_FRAMING,
                              "A chunk-size line, with its extensions, is too long.");
        }
        connection->unread_at = unread ? connection->request.received + 1 : 0;
    }
}

uint64_t watchdog_pace(struct api *api, uint64_t library_wait_ms) {
    if (api->watchdog.remaining > 0) {
        return 0;
    }
    if (library_wait_ms > 0 || api->watchdog.chunked_uploads == 0 || api->waiting_requests > 0) {
        api->watchdog.fruitless_turns = 0;
    } else if (++api->watchdog.fruitless_turns >= FRUITLESS_TURNS) {
        if (api->watchdog.fruitless_turns % FRUITLESS_TURNS < 2) {
            close_stuck_uploads(api);
        }
        /* A line that fills the pool exactly leaves no trace, and is left to the timeout. */
        library_wait_ms = 1;
    }
    return size_min(library_wait_ms, size_over(api->watchdog.next_round_ms, api_now_ms(api)));
}
