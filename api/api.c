/* Wires the parts of api/ to each other and to libmicrohttpd, and runs one turn at a time. */
#include "api/api.h"

#include <limits.h>
#include <stdlib.h>

#include "api/bypassed.h"
#include "api/connection/admission.h"
#include "api/connection/door.h"
#include "api/connection/library.h"
#include "api/connection/lifecycle.h"
#include "api/connection/linger.h"
#include "api/connection/shedding.h"
#include "api/connection/tls.h"
#include "api/connection/watchdog.h"
#include "api/exchange.h"
#include "api/redis/families.h"
#include "api/request/disk_wait.h"
#include "api/request/meters.h"
#include "api/request/tokens.h"
#include "api/resources/resources.h"
#include "api/scripts/scripts.h"

/* A smaller step of the wall clock is taken for jitter, so that expires_at reads back as set. */
#define CLOCK_STEP_MS 20
/* Nothing wakes us when the kernel has sent what it held, so those that wait for it are polled. */
#define REVIEW_MS 2

struct api {
    struct context context;
    struct connections connections;
    struct watchdog watchdog;
    struct tokens tokens;
    struct catalogue catalogue;
    struct meters meters;
    struct turn turn;
    struct exchange exchange;
};

static int64_t read_unix_offset_ms(const struct context *context) {
    return context->host.unix_ms(context->host.context) - (int64_t)context_now_ms(context);
}

static void follow_wall_clock(struct context *context) {
    int64_t offset_ms = read_unix_offset_ms(context);
    if (llabs(offset_ms - context->unix_offset_ms) > CLOCK_STEP_MS) {
        /* Look again: we may merely have lost the processor between the two clocks. */
        store_advance(context->store);
        offset_ms = read_unix_offset_ms(context);
    }
    if (llabs(offset_ms - context->unix_offset_ms) > CLOCK_STEP_MS) {
        context->unix_offset_ms = offset_ms;
    }
}

/* ---- Opening and closing ---- */

/* Leaves the path encoded: the built-in decoder would cut a key short at %00. */
static size_t keep_encoded(void *closure, struct MHD_Connection *connection, char *text) {
    (void)closure;
    (void)connection;
    return strlen(text);
}

static struct MHD_Daemon *start_daemon(struct exchange *exchange, enum lane lane) {
    static const struct MHD_OptionItem NO_OPTIONS[] = {{MHD_OPTION_END, 0, NULL}};
    bool tls = lane == LANE_TLS;
    /* clang-format off */
    return MHD_start_daemon(
        library_flags(tls), 0, NULL, NULL, exchange_handle, exchange,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, lane_pool_bytes(lane),
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
        MHD_OPTION_STRICT_FOR_CLIENT, library_strictness(),
        MHD_OPTION_UNESCAPE_CALLBACK, keep_encoded, NULL,
        MHD_OPTION_URI_LOG_CALLBACK, exchange_start, exchange,
        MHD_OPTION_NOTIFY_COMPLETED, exchange_end, exchange,
        MHD_OPTION_NOTIFY_CONNECTION, exchange_notify, exchange,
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
    struct context *context = &api->context;
    struct connections *connections = &api->connections;
    *context = (struct context){.config = options->config,
                                .store = options->store,
                                .clock = options->clock,
                                .host = options->host};
    api->watchdog = (struct watchdog){.connections = connections};
    api->turn = (struct turn){.budget = &connections->budget, .roster = &connections->roster};
    api->exchange = (struct exchange){.context = context,
                                      .connections = connections,
                                      .tokens = &api->tokens,
                                      .meters = &api->meters,
                                      .turn = &api->turn};
    families_list(&api->catalogue);
    catalogue_add(&api->catalogue, &INFO_COMMANDS);
    api->meters.catalogue = &api->catalogue;
    tokens_replace(&api->tokens, options->read_token, options->write_token, options->admin_token);
    bool opened = connections_open(connections, context, sizeof(struct request));
    for (enum lane lane = 0; opened && lane < (options->tls ? LANE_COUNT : LANE_TLS); lane++) {
        connections->daemons[lane] = start_daemon(&api->exchange, lane);
        opened = connections->daemons[lane] != NULL;
    }
    if (!opened) {
        api_close(api);
        return NULL;
    }
    store_advance(context->store);
    follow_wall_clock(context);
    meters_start(&api->meters, context, &connections->budget);
    return api;
}

void api_close(struct api *api) {
    if (!api) {
        return;
    }
    struct connections *connections = &api->connections;
    api->context.draining = true;
    /* This also resumes them: libmicrohttpd aborts if it is stopped with any suspended. */
    for (size_t i = 0; i < connections->roster.count; i++) {
        lifecycle_close(connections, connections->roster.all[i], CLOSE_GENTLY);
    }
    lifecycle_reap(connections);
    for (enum lane lane = 0; lane < LANE_COUNT && connections->daemons[lane]; lane++) {
        MHD_stop_daemon(connections->daemons[lane]);
    }
    lifecycle_finish_returns(connections);
    connections_close(connections);
    scripts_close(&api->context);
    free(api);
}

/* ---- Running ---- */

void api_adopt(struct api *api, int socket, const struct sockaddr *peer, socklen_t peer_length,
               bool tls) {
    store_advance(api->context.store);
    door_adopt(&api->connections, socket, peer, peer_length, tls);
}

static int descriptor_of(struct MHD_Daemon *daemon) {
    return MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

size_t api_descriptors(const struct api *api, int descriptors[API_MAX_DESCRIPTORS]) {
    const struct connections *connections = &api->connections;
    size_t count = 0;
    descriptors[count++] = linger_descriptor(connections->linger);
    descriptors[count++] = connections->lobby.epoll;
    descriptors[count++] = connections->bypass.epoll;
    for (enum lane lane = 0; lane < LANE_COUNT && connections->daemons[lane]; lane++) {
        descriptors[count++] = descriptor_of(connections->daemons[lane]);
    }
    return count;
}

static bool anyone_waits_for_memory(const struct connections *connections) {
    return !queue_is_empty(&connections->queue) || lobby_is_crowded(&connections->lobby);
}

/* Hands out what memory there is to those that wait for it. */
static void share_memory(struct connections *connections) {
    const struct budget *budget = &connections->budget;
    struct queue *queue = &connections->queue;
    bool is_short = anyone_waits_for_memory(connections) || budget_excess(budget, 0) > 0;
    bool reviews = is_short && queue_review_is_due(queue);
    if (reviews && budget_limit(budget) &&
        (!queue_is_empty(queue) ||
         budget_excess(budget, budget_fixed_bytes(budget, LANE_TLS)) > 0)) {
        shedding_measure_all(connections);
    }
    shedding_enforce(connections);
    if (tickets_take_stalled_upload(&connections->tickets)) {
        line_put_newest_first(&queue->waiting);
        line_put_newest_first(&connections->lobby.heavy.line);
    }
    admission_run(connections, reviews);
    door_run(connections, reviews);
}

/* Returns how long the next can wait. */
static uint64_t run_pass(struct exchange *exchange) {
    struct connections *connections = exchange->connections;
    struct roster *roster = &connections->roster;
    uint64_t wait_ms = UINT64_MAX;
    roster->run_again = false;
    lifecycle_reap(connections);
    bypassed_run(exchange);
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        if (roster->in_lane[lane] > 0) {
            /* Never MHD_run_wait: after a full batch of events it sleeps before serving them. */
            MHD_run(connections->daemons[lane]);
            lifecycle_finish_returns(connections);
        }
        MHD_UNSIGNED_LONG_LONG lane_ms;
        if (roster->in_lane[lane] > 0 &&
            MHD_get_timeout(connections->daemons[lane], &lane_ms) == MHD_YES) {
            wait_ms = size_min(wait_ms, lane_ms);
        }
    }
    key_waiters_serve(&connections->key_waiters);
    share_memory(connections);
    return anyone_waits_for_memory(connections) ? size_min(wait_ms, REVIEW_MS) : wait_ms;
}

uint64_t api_run(struct api *api) {
    struct context *context = &api->context;
    store_advance(context->store);
    context_renew_log_ration(context);
    if (watchdog_run(&api->watchdog)) {
        follow_wall_clock(context);
    }
    linger_run(api->connections.linger, context_now_ms(context));
    turn_begin(&api->turn);
    key_waiters_begin_turn(&api->connections.key_waiters);
    uint64_t wait_ms;
    do {
        wait_ms = run_pass(&api->exchange);
    } while (turn_goes_on(&api->turn) && (wait_ms == 0 || api_has_work(api)));
    return size_min(watchdog_pace(&api->watchdog, turn_only_paused(&api->turn) ? 1 : wait_ms),
                    key_waiters_patience_ms(&api->connections.key_waiters));
}

bool api_has_work(const struct api *api) {
    return api->connections.roster.run_again ||
           key_waiters_have_work(&api->connections.key_waiters);
}

void api_drain(struct api *api) {
    struct context *context = &api->context;
    store_advance(context->store);
    context->draining = true;
    context->drain_started_ms = context_now_ms(context);
    watchdog_hurry(&api->watchdog);
}

/* ---- What the owner tells and asks ---- */

void api_configure(struct api *api, const struct api_config *config) {
    api->context.config = *config;
    scripts_follow_config(&api->context);
}

void api_prepare_listener(struct api *api, int socket) {
    budget_prepare_listener(&api->connections.budget, socket);
}

bool api_set_certificate(struct api *api, struct bytes chain, struct bytes key,
                         struct api_complaint *complaint) {
    struct certificate *certificate = tls_load(chain, key, complaint);
    if (certificate && api) {
        tls_release(api->connections.certificate);
        api->connections.certificate = certificate;
    } else {
        tls_release(certificate);
    }
    return certificate != NULL;
}

void api_replace_tokens(struct api *api, const char *read_token, const char *write_token,
                        const char *admin_token) {
    tokens_replace(&api->tokens, read_token, write_token, admin_token);
}

struct api_disk *api_disk(struct api *api) {
    return &api->context.disk;
}

void api_notice_disk(struct api *api) {
    disk_wait_review(&api->connections.disk_waiters, &api->context.disk);
}

void api_charge_overhead(struct api *api, size_t bytes) {
    api->connections.budget.overhead_bytes = bytes;
}

size_t api_heap_bytes(const struct api *api) {
    return api->connections.budget.heap_bytes;
}

size_t api_script_bytes(const struct api *api) {
    return context_script_bytes(&api->context);
}

size_t api_connection_count(const struct api *api) {
    return api->connections.roster.count;
}

int64_t api_unix_offset_ms(const struct api *api) {
    return api->context.unix_offset_ms;
}
