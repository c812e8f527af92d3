/* Wires libmicrohttpd to the rest of api/, and runs one turn of it at a time. */
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "api/http/access.h"
#include "api/http/budget.h"
#include "api/http/door.h"
#include "api/http/exchange.h"
#include "api/http/library.h"
#include "api/http/linger.h"
#include "api/http/queue.h"
#include "api/http/shedding.h"
#include "api/http/tls.h"
#include "api/http/turn.h"
#include "api/http/watchdog.h"

#define WARNINGS_A_SECOND 20
/* A smaller step of the wall clock is taken for jitter, so that expires_at reads back as set. */
#define CLOCK_STEP_MS 20
/* Nothing wakes us when the kernel has sent what it held, so those that wait for that are polled.
 */
#define REVIEW_MS 2

void api_log(struct api *api, enum api_log_level level, const char *format, ...) {
    if (level == API_LOG_WARNING && ++api->log_ration.logged > WARNINGS_A_SECOND) {
        api->log_ration.dropped++;
        return;
    }
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    api->host.log(api->host.context, level, message);
}

static void renew_log_ration(struct api *api) {
    uint64_t second = api_now_ms(api) / 1000;
    if (second == api->log_ration.second) {
        return;
    }
    unsigned dropped = api->log_ration.dropped;
    api->log_ration = (struct log_ration){.second = second};
    if (dropped > 0) {
        api_log(api, API_LOG_WARNING, "left out %u more warnings; /stats counts them all", dropped);
    }
}

static void follow_wall_clock(struct api *api) {
    int64_t offset_ms = api->host.unix_ms(api->host.context) - (int64_t)api_now_ms(api);
    if (llabs(offset_ms - api->unix_offset_ms) > CLOCK_STEP_MS) {
        /* Look again: we may merely have lost the processor between the two clocks. */
        store_advance(api->store);
        offset_ms = api->host.unix_ms(api->host.context) - (int64_t)api_now_ms(api);
    }
    if (llabs(offset_ms - api->unix_offset_ms) > CLOCK_STEP_MS) {
        api->unix_offset_ms = offset_ms;
    }
}

/* Leaves the path encoded: the built-in decoder would cut a key short at %00. */
static size_t keep_encoded(void *context, struct MHD_Connection *connection, char *text) {
    (void)context;
    (void)connection;
    return strlen(text);
}

static struct MHD_Daemon *start_daemon(struct api *api, enum lane lane) {
    static const struct MHD_OptionItem NO_OPTIONS[] = {{MHD_OPTION_END, 0, NULL}};
    bool tls = lane == LANE_TLS;
    /* clang-format off */
    return MHD_start_daemon(
        library_flags(tls), 0, NULL, NULL, exchange_handle, api,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, lane_pool_bytes(lane),
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_STRICT_FOR_CLIENT, library_strictness(),
        MHD_OPTION_UNESCAPE_CALLBACK, keep_encoded, NULL,
        MHD_OPTION_URI_LOG_CALLBACK, exchange_start, api,
        MHD_OPTION_NOTIFY_COMPLETED, exchange_end, api,
        MHD_OPTION_NOTIFY_CONNECTION, connection_notify, api,
        MHD_OPTION_ARRAY, tls ? TLS_DAEMON_OPTIONS : NO_OPTIONS,
        tls ? MHD_OPTION_HTTPS_CERT_CALLBACK : MHD_OPTION_END, tls_no_certificate,
        MHD_OPTION_END);
    /* clang-format on */
}

struct api *api_open(const struct api_options *options) {
    struct api *api = calloc(1, sizeof *api);
    if (!api) {
        return NULL;
    }
    api->config = options->config;
    api->store = options->store;
    api->clock = options->clock;
    api->host = options->host;
    access_set_token(api, ROLE_READER, options->read_token);
    access_set_token(api, ROLE_WRITER, options->write_token);
    access_set_token(api, ROLE_ADMIN, options->admin_token);
    api->hangup_epoll = epoll_create1(EPOLL_CLOEXEC);
    api->linger = linger_open();
    TAILQ_INIT(&api->leaving);
    TAILQ_INIT(&api->closed);
    TAILQ_INIT(&api->queue.waiting);
    bool opened = door_open(&api->door) && api->hangup_epoll >= 0 && api->linger;
    for (enum lane lane = 0; opened && lane < (options->tls ? LANE_COUNT : LANE_TLS); lane++) {
        api->daemons[lane] = start_daemon(api, lane);
        opened = api->daemons[lane] != NULL;
    }
    if (!opened) {
        api_close(api);
        return NULL;
    }
    store_advance(api->store);
    follow_wall_clock(api);
    api->started_ms = api_now_ms(api);
    api->startup_bytes =
        size_over(store_allocator_stats(api->store).allocated, store_used_bytes(api->store));
    return api;
}

void api_close(struct api *api) {
    if (!api) {
        return;
    }
    api->draining = true;
    /* This also resumes them: libmicrohttpd aborts if it is stopped with any suspended. */
    for (size_t i = 0; i < api->connection_count; i++) {
        connection_close(api->connections[i], CLOSE_GENTLY);
    }
    connections_reap(api);
    for (enum lane lane = 0; lane < LANE_COUNT && api->daemons[lane]; lane++) {
        MHD_stop_daemon(api->daemons[lane]);
    }
    door_close(&api->door);
    linger_close(api->linger);
    tls_release(api->certificate);
    if (api->hangup_epoll >= 0) {
        close(api->hangup_epoll);
    }
    free((void *)api->connections);
    free(api);
}

void api_configure(struct api *api, const struct api_config *config) {
    api->config = *config;
}

static int descriptor_of(struct MHD_Daemon *daemon) {
    return MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

size_t api_descriptors(const struct api *api, int descriptors[API_MAX_DESCRIPTORS]) {
    size_t count = 0;
    descriptors[count++] = linger_descriptor(api->linger);
    descriptors[count++] = api->door.epoll;
    for (enum lane lane = 0; lane < LANE_COUNT && api->daemons[lane]; lane++) {
        descriptors[count++] = descriptor_of(api->daemons[lane]);
    }
    return count;
}

/* Hands out what memory there is to those that wait for it. True if some still do. */
static bool share_memory(struct api *api) {
    bool is_short = !queue_is_empty(api) || door_is_crowded(api) || budget_excess(api, 0) > 0;
    bool reviews = is_short && queue_review_is_due(api);
    if (reviews && api->config.max_client_bytes &&
        (!queue_is_empty(api) || budget_excess(api, budget_fixed_bytes(LANE_TLS)) > 0)) {
        shedding_measure_all(api);
    }
    shedding_enforce(api);
    if (api->queue.upload_has_stalled) {
        api->queue.upload_has_stalled = false;
        queue_put_newest_first(&api->queue.waiting);
        queue_put_newest_first(&api->door.heavy.list);
    }
    queue_run(api, reviews);
    door_run(api, reviews);
    return !queue_is_empty(api) || door_is_crowded(api);
}

/* Returns how long the next can wait. */
static uint64_t run_pass(struct api *api) {
    uint64_t wait_ms = UINT64_MAX;
    api->run_again = false;
    connections_reap(api);
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        if (api->lane_connections[lane] > 0) {
            /* Never MHD_run_wait: after a full batch of events it sleeps before serving them. */
            MHD_run(api->daemons[lane]);
        }
        MHD_UNSIGNED_LONG_LONG lane_ms;
        if (api->lane_connections[lane] > 0 &&
            MHD_get_timeout(api->daemons[lane], &lane_ms) == MHD_YES) {
            wait_ms = size_min(wait_ms, lane_ms);
        }
    }
    return share_memory(api) ? size_min(wait_ms, REVIEW_MS) : wait_ms;
}

uint64_t api_run(struct api *api) {
    store_advance(api->store);
    renew_log_ration(api);
    if (watchdog_run(api)) {
        follow_wall_clock(api);
    }
    linger_run(api->linger, api_now_ms(api));
    turn_begin(api);
    uint64_t wait_ms;
    do {
        wait_ms = run_pass(api);
    } while (turn_goes_on(api) && (wait_ms == 0 || api->run_again));
    return watchdog_pace(api, turn_only_paused(api) ? 1 : wait_ms);
}

bool api_has_work(const struct api *api) {
    return api->run_again;
}

size_t api_heap_bytes(const struct api *api) {
    return api->holdings.heap_bytes;
}

void api_charge_overhead(struct api *api, size_t bytes) {
    api->holdings.overhead_bytes = bytes;
}

size_t api_used_bytes(struct api *api) {
    size_t used = api->startup_bytes + store_used_bytes(api->store) +
                  store_transit_bytes(api->store) + api->holdings.heap_bytes +
                  api->disk.buffer_bytes;
    api->peak_bytes = size_max(api->peak_bytes, used);
    return used;
}

int64_t api_unix_offset_ms(const struct api *api) {
    return api->unix_offset_ms;
}

struct api_disk *api_disk(struct api *api) {
    return &api->disk;
}

void api_drain(struct api *api) {
    store_advance(api->store);
    api->draining = true;
    api->drain_started_ms = api_now_ms(api);
    api->watchdog.next_round_ms = size_min(api->watchdog.next_round_ms, api_now_ms(api));
}

size_t api_connection_count(const struct api *api) {
    return api->connection_count;
}
