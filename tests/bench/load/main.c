/* A load generator for one server on loopback. Each connection sends a group of keys, as a pipeline
 * or as a batch, and waits for every answer before it sends the next. It prints a line once it has
 * connected, and its totals as JSON when the count or the time is used up, or on SIGTERM. */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "tests/bench/load/work.h"

#define PATIENCE_MS 30000
#define READ_BYTES (64 * KIB)

struct connection {
    int socket;
    bool awaits_room;
    struct buffer out;
    struct buffer in;
    size_t replies_due;
    uint64_t sent_ns;
};

struct load {
    struct work work;
    int poller;
    bool stopping;
    size_t busy_connections;
    uint64_t started_ns;
    uint64_t keys, hits, failures, value_bytes;
    struct histogram latency;
    struct item items[MOST_GROUP];
};

static int checked(int result, const char *what) {
    if (result < 0) {
        err(EXIT_FAILURE, "%s", what);
    }
    return result;
}

static void watch(struct load *load, int change, int descriptor, uint32_t events, void *owner) {
    struct epoll_event event = {events, {.ptr = owner}};
    checked(epoll_ctl(load->poller, change, descriptor, &event), "epoll_ctl");
}

static void open_connection(struct load *load, struct connection *connection) {
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)load->work.port),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int opened = checked(socket(AF_INET, SOCK_STREAM, 0), "socket");
    checked(connect(opened, (struct sockaddr *)&address, sizeof address), "connect");
    checked(setsockopt(opened, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)), "TCP_NODELAY");
    checked(fcntl(opened, F_SETFL, O_NONBLOCK), "O_NONBLOCK");
    connection->socket = opened;
    connection->awaits_room = false;
    watch(load, EPOLL_CTL_ADD, opened, EPOLLIN, connection);
}

/* An error is left for the next read to find, after any answer that explains it. */
static void send_pending(struct load *load, struct connection *connection) {
    struct bytes pending = buffer_content(&connection->out);
    ssize_t sent = send(connection->socket, pending.data, pending.length, MSG_NOSIGNAL);
    buffer_consume(&connection->out, sent > 0 ? (size_t)sent : 0);
    bool awaits_room = connection->out.end > 0;
    if (awaits_room != connection->awaits_room) {
        connection->awaits_room = awaits_room;
        watch(load, EPOLL_CTL_MOD, connection->socket, EPOLLIN | (awaits_room ? EPOLLOUT : 0),
              connection);
    }
}

static void start_group(struct load *load, struct connection *connection) {
    struct work *work = &load->work;
    uint64_t elapsed_ms = (clock_ns(CLOCK_MONOTONIC) - load->started_ns) / MILLISECOND_NS;
    bool over = load->stopping || elapsed_ms >= work->milliseconds;
    size_t count = over ? 0 : work_next(work, elapsed_ms, load->items);
    if (count == 0) {
        return;
    }
    if (work->protocol->write_batch) {
        work->protocol->write_batch(&connection->out, work->operation, load->items, count);
    }
    for (size_t i = 0; i < count; i++) {
        if (work->protocol->write_one) {
            work->protocol->write_one(&connection->out, work->operation, &load->items[i]);
        }
        load->value_bytes += work->operation == PUT ? load->items[i].value.length : 0;
    }
    load->keys += count;
    load->busy_connections++;
    connection->replies_due = work->protocol->write_batch ? 1 : count;
    connection->sent_ns = clock_ns(CLOCK_MONOTONIC);
    send_pending(load, connection);
}

static void count_failures(struct load *load, size_t count, struct bytes reason) {
    if (load->failures == 0) {
        warnx("first failure: %.*s", (int)size_min(reason.length, 600), reason.data);
    }
    load->failures += count;
}

/* False once the connection is of no further use. */
static bool receive(struct load *load, struct connection *connection) {
    struct buffer *in = &connection->in;
    char *room = buffer_reserve(in, READ_BYTES);
    ssize_t received = recv(connection->socket, room, in->capacity - in->end, 0);
    if (received <= 0) {
        return received < 0 && errno == EAGAIN;
    }
    in->end += (size_t)received;
    while (connection->replies_due > 0) {
        struct bytes input = buffer_content(in);
        struct reply reply = load->work.protocol->read(input, load->work.operation);
        if (reply.length == 0) {
            return true;
        }
        connection->replies_due--;
        if (reply.failed) {
            count_failures(load, 1, (struct bytes){input.data, reply.length});
            return false;
        }
        load->hits += reply.hits;
        load->value_bytes += reply.value_bytes;
        buffer_consume(in, reply.length);
    }
    if (in->end > 0) {
        errx(EXIT_FAILURE, "the server sent more than was asked for");
    }
    return true;
}

static void reconnect(struct load *load, struct connection *connection) {
    if (connection->replies_due > 0) {
        count_failures(load, connection->replies_due, bytes_of("the connection was closed"));
    }
    connection->replies_due = 0;
    buffer_clear(&connection->in);
    buffer_clear(&connection->out);
    close(connection->socket);
    open_connection(load, connection);
}

static void serve(struct load *load, struct connection *connection, uint32_t events) {
    bool was_busy = connection->replies_due > 0;
    if (events & EPOLLOUT) {
        send_pending(load, connection);
    }
    if (events != EPOLLOUT && !receive(load, connection)) {
        reconnect(load, connection);
    }
    if (was_busy && connection->replies_due == 0) {
        histogram_add(&load->latency, clock_ns(CLOCK_MONOTONIC) - connection->sent_ns);
        load->busy_connections--;
        start_group(load, connection);
    }
}

/* SIGTERM arrives as an event without a connection. */
static void watch_for_stop(struct load *load) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    checked(sigprocmask(SIG_BLOCK, &signals, NULL), "sigprocmask");
    int descriptor = checked(signalfd(-1, &signals, 0), "signalfd");
    watch(load, EPOLL_CTL_ADD, descriptor, EPOLLIN | EPOLLONESHOT, NULL);
}

static void run(struct load *load) {
    while (load->busy_connections > 0) {
        struct epoll_event events[64];
        int count = epoll_wait(load->poller, events, COUNT_OF(events), PATIENCE_MS);
        if (count == 0 || (count < 0 && errno != EINTR)) {
            errx(EXIT_FAILURE, "no answer within %d ms", PATIENCE_MS);
        }
        for (int i = 0; i < count; i++) {
            if (events[i].data.ptr) {
                serve(load, events[i].data.ptr, events[i].events);
            } else {
                load->stopping = true;
            }
        }
    }
}

static void print_totals(const struct load *load) {
    const struct histogram *latency = &load->latency;
    printf("{\"keys\": %" PRIu64 ", \"hits\": %" PRIu64 ", \"failures\": %" PRIu64
           ", \"value_bytes\": %" PRIu64 ", \"used_up\": %s, \"seconds\": %.6f, \"p99_us\": %.1f"
           ", \"worst_us\": %.1f}\n",
           load->keys, load->hits, load->failures, load->value_bytes,
           load->work.drawn == load->work.count ? "true" : "false",
           (double)(clock_ns(CLOCK_MONOTONIC) - load->started_ns) / 1e9,
           (double)histogram_nth_worst_ns(latency, latency->count / 100 + 1) / 1e3,
           (double)latency->worst_ns / 1e3);
}

int main(int argument_count, char **arguments) {
    struct load load = {.poller = checked(epoll_create1(0), "epoll_create1")};
    work_open(&load.work, argument_count, arguments);
    size_t count = load.work.connections;
    struct connection *connections = calloc(count, sizeof *connections);
    if (!connections) {
        err(EXIT_FAILURE, "%zu connections", count);
    }
    watch_for_stop(&load);
    for (size_t i = 0; i < count; i++) {
        open_connection(&load, &connections[i]);
    }
    puts("connected");
    fflush(stdout);

    load.started_ns = clock_ns(CLOCK_MONOTONIC);
    for (size_t i = 0; i < count; i++) {
        start_group(&load, &connections[i]);
    }
    run(&load);
    print_totals(&load);

    for (size_t i = 0; i < count; i++) {
        free(connections[i].in.data);
        free(connections[i].out.data);
    }
    free(connections);
    work_close(&load.work);
    return EXIT_SUCCESS;
}
