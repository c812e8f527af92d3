/* One epoll set for signals, listeners, the API and the disk; and the drain before stopping. */
#include "service/loop.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "service/base/complaint.h"
#include "service/listeners.h"

/* Well within the ten seconds after which Docker kills. */
#define DRAIN_MS 5000
#define ACCEPT_PAUSE_MS 50
/* No turn takes this long, unless the whole process was kept from running. */
#define FROZEN_MS 1000

/* An event's tag is the index of a listener, or one of these. */
enum {
    TAG_SIGNAL = MOST_ADDRESSES,
    TAG_OTHER,
};

struct loop {
    struct server *server;
    const struct log *log;
    struct listeners listeners;
    int epoll;
    int signals;
    uint64_t accept_again_ms; /* 0 while accepting */
    bool accept_failing;
    uint64_t turn_ms; /* when the latest turn ended */
    uint64_t stop_ms; /* 0 until the drain starts */
};

static sigset_t handled_signals(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void loop_hold_signals(void) {
    sigset_t signals = handled_signals();
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a write beyond ulimit -f then fails as on a full disk */
}

static uint64_t now_ms(const struct loop *loop) {
    return store_now_ms(loop->server->store);
}

static bool watch(const struct loop *loop, int operation, int descriptor, uint32_t events,
                  size_t tag) {
    return epoll_ctl(loop->epoll, operation, descriptor,
                     &(struct epoll_event){.events = events, .data.u64 = tag}) == 0;
}

static bool watch_listeners(const struct loop *loop, int operation, uint32_t events) {
    bool watched = true;
    for (size_t i = 0; i < loop->listeners.count; i++) {
        watched &= watch(loop, operation, loop->listeners.sockets[i], events, i);
    }
    return watched;
}

static bool watch_everything(struct loop *loop) {
    sigset_t signals = handled_signals();
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    loop->signals = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    bool watched = loop->epoll >= 0 && loop->signals >= 0 &&
                   watch(loop, EPOLL_CTL_ADD, loop->signals, EPOLLIN, TAG_SIGNAL) &&
                   watch_listeners(loop, EPOLL_CTL_ADD, EPOLLIN);
    int descriptors[API_MAX_DESCRIPTORS];
    size_t count = api_descriptors(loop->server->api, descriptors);
    for (size_t i = 0; watched && i < count; i++) {
        watched = watch(loop, EPOLL_CTL_ADD, descriptors[i], EPOLLIN, TAG_OTHER);
    }
    const struct disk *disk = loop->server->disk;
    return watched && (!disk || watch(loop, EPOLL_CTL_ADD, disk_descriptor(disk), EPOLLIN | EPOLLET,
                                      TAG_OTHER));
}

/* A listener stays readable while we lack descriptors, so it is left alone for a while. */
static void accept_from(struct loop *loop, size_t index) {
    int shortage = listeners_accept(&loop->listeners, index, loop->server->api);
    if (shortage) {
        watch_listeners(loop, EPOLL_CTL_MOD, 0);
        loop->accept_again_ms = now_ms(loop) + ACCEPT_PAUSE_MS;
        if (!loop->accept_failing) {
            log_write(loop->log, API_LOG_WARNING, "new connections have to wait: %s",
                      strerror(shortage));
        }
    }
    loop->accept_failing = shortage != 0;
}

static void start_draining(struct loop *loop, const char *signal_name) {
    /* Clients that the kernel has already accepted believe that they are connected. */
    for (size_t i = 0; i < loop->listeners.count; i++) {
        struct pollfd listener = {.fd = loop->listeners.sockets[i], .events = POLLIN};
        for (size_t tries = 0; tries < SOMAXCONN && poll(&listener, 1, 0) > 0; tries++) {
            accept_from(loop, i);
        }
    }
    listeners_close(&loop->listeners);
    api_drain(loop->server->api);
    loop->stop_ms = now_ms(loop) + DRAIN_MS;
    log_write(loop->log, API_LOG_INFO, "%s: finishing the requests of %zu connections", signal_name,
              api_connection_count(loop->server->api));
}

static void take_signals(struct loop *loop) {
    struct signalfd_siginfo signal;
    while (read(loop->signals, &signal, sizeof signal) == sizeof signal) {
        if (signal.ssi_signo == SIGHUP) {
            server_reload_credentials(loop->server);
        } else if (loop->stop_ms == 0) {
            start_draining(loop, signal.ssi_signo == SIGINT ? "SIGINT" : "SIGTERM");
        } else {
            loop->stop_ms = loop->turn_ms; /* asked twice */
        }
    }
}

static void wait_for_events(struct loop *loop, uint64_t wait_ms) {
    struct epoll_event events[MOST_ADDRESSES + API_MAX_DESCRIPTORS + 2];
    int count = epoll_wait(loop->epoll, events, COUNT_OF(events), (int)wait_ms);
    for (int i = 0; i < count; i++) {
        if (events[i].data.u64 == TAG_SIGNAL) {
            take_signals(loop);
        } else if (events[i].data.u64 < loop->listeners.count) {
            accept_from(loop, events[i].data.u64);
        }
    }
}

/* Time in which the process was frozen does not count against the drain. */
static void allow_for_freeze(struct loop *loop) {
    uint64_t gap_ms = now_ms(loop) - loop->turn_ms;
    if (loop->stop_ms > loop->turn_ms && gap_ms >= FROZEN_MS) {
        loop->stop_ms = size_min(loop->stop_ms + gap_ms, now_ms(loop) + DRAIN_MS);
    }
    loop->turn_ms = now_ms(loop);
}

static bool is_done(const struct loop *loop) {
    return loop->stop_ms &&
           (api_connection_count(loop->server->api) == 0 || now_ms(loop) >= loop->stop_ms);
}

static bool run_disk(struct loop *loop, uint64_t *wait_ms, struct api_complaint *complaint) {
    return !loop->server->disk || disk_run(loop->server->disk, wait_ms, complaint);
}

static bool serve(struct loop *loop, struct api_complaint *complaint) {
    struct server *server = loop->server;
    for (;;) {
        uint64_t wait_ms = api_run(server->api);
        server_maintain(server);
        wait_ms = size_min(wait_ms, (store_maintain(server->store) + 999) / 1000);
        if (!run_disk(loop, &wait_ms, complaint)) {
            return false;
        }
        allow_for_freeze(loop);
        if (is_done(loop)) {
            return true;
        }
        if (loop->accept_again_ms && now_ms(loop) >= loop->accept_again_ms) {
            loop->accept_again_ms = 0;
            watch_listeners(loop, EPOLL_CTL_MOD, EPOLLIN);
        }
        wait_for_events(loop, api_has_work(server->api) ? 0 : wait_ms);
    }
}

static bool stop(struct loop *loop, struct api_complaint *complaint) {
    struct server *server = loop->server;
    size_t unfinished = api_connection_count(server->api);
    if (unfinished > 0) {
        log_write(loop->log, API_LOG_WARNING, "cutting off %zu connections", unfinished);
    }
    if (server->disk && !disk_finish(server->disk, complaint)) {
        return false;
    }
    log_write(loop->log, API_LOG_INFO, "stopped");
    return true;
}

static void announce(const struct loop *loop) {
    char urls[1024] = "";
    size_t length = 0;
    for (size_t i = 0; i < loop->listeners.count && length < sizeof urls; i++) {
        length += (size_t)snprintf(urls + length, sizeof urls - length, "%s%s", i ? " and " : "",
                                   address_url(&loop->listeners.addresses.list[i]).text);
    }
    /* Logged whatever the loglevel: with port 0 it is the only way to learn the address. */
    struct log log = {.level = API_LOG_INFO, .format = loop->log->format};
    log_write(&log, API_LOG_INFO, "larder " LARDER_VERSION " listening on %s with %s", urls,
              effective_config_describe(&loop->server->config).text);
}

bool loop_run(struct server *server, struct api_complaint *complaint) {
    struct loop loop = {.server = server, .log = &server->config.settings.log};
    if (!listeners_open(&loop.listeners, &server->config.addresses, complaint)) {
        return false;
    }
    for (size_t i = 0; i < loop.listeners.count; i++) {
        if (!loop.listeners.addresses.list[i].is_unix) {
            api_prepare_listener(server->api, loop.listeners.sockets[i]);
        }
    }
    /* A small data file is loaded, or found damaged, before we say that we are listening. */
    uint64_t wait_ms = 0;
    bool served = (watch_everything(&loop) ||
                   complain(complaint, "cannot set up the event loop: %s", strerror(errno))) &&
                  run_disk(&loop, &wait_ms, complaint);
    if (served) {
        announce(&loop);
        served = serve(&loop, complaint) && stop(&loop, complaint);
    }
    listeners_close(&loop.listeners);
    close(loop.signals);
    close(loop.epoll);
    return served;
}
