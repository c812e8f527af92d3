/* The made-up host and the clients of the in-process API. */
#include "tests/unit/api/rig.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "api/text/text.h"

#define START_US ((uint64_t)5000 * 1000 * 1000)
/* More than any test needs: reaching it means that the server is spinning. */
#define MOST_TURNS 100000

struct rig rig;

/* ---- The host ---- */

static void host_log_line(void *context, const char *message) {
    (void)context;
    EXPECT(text_is_utf8(bytes_of(message)) && !strpbrk(message, "\r\n"));
    snprintf(rig.last_log, sizeof rig.last_log, "%s", message);
    rig.logged++;
}

static void host_log(void *context, enum api_log_level level, const char *message) {
    (void)level;
    host_log_line(context, message);
}

static int64_t host_unix_ms(void *context) {
    (void)context;
    return RIG_START_UNIX_MS + (int64_t)(rig.clock.now_us - START_US) / 1000 + rig.wall_step_ms;
}

static struct api_system host_measure(void *context) {
    (void)context;
    return rig.system;
}

static json_t *host_show_settings(void *context) {
    (void)context;
    return json_pack("{sb}", "access-log", rig.config.access_log);
}

static bool host_change_settings(void *context, const struct api_setting *changes, size_t count,
                                 struct api_complaint *complaint) {
    (void)context;
    if (count != 1 || !text_is(changes->name, "access-log")) {
        *complaint = (struct api_complaint){"the only setting is access-log"};
        return false;
    }
    RIG_CONFIGURE(access_log, text_is(changes->value, "true"));
    return true;
}

/* ---- The server ---- */

struct api_options rig_open_store(void) {
    rig = (struct rig){
        .config = {.max_body_bytes = 64 * MIB, .metrics_prefix = "larder"},
        .clock = {.now_us = START_US},
        .system = {.resident = 16 * MIB, .total = GIB},
    };
    struct store_clock clock = {fake_clock_read, &rig.clock};
    rig.store = store_open(&(struct store_options){
        .config = {.policy = STORE_ALLKEYS_LRU,
                   .samples = 5,
                   .tenacity = 10,
                   .hz = 10,
                   .expire_effort = 1},
        .clock = clock,
        .seed = "the same in every test.",
    });
    EXPECT(rig.store);
    return (struct api_options){
        .config = rig.config,
        .store = rig.store,
        .clock = clock,
        .host = {.log = host_log,
                 .log_access = host_log_line,
                 .unix_ms = host_unix_ms,
                 .measure = host_measure,
                 .show_settings = host_show_settings,
                 .change_settings = host_change_settings},
    };
}

void rig_open(void) {
    struct api_options options = rig_open_store();
    rig.api = api_open(&options);
    EXPECT(rig.api);
}

static bool has_input(void) {
    int descriptors[API_MAX_DESCRIPTORS];
    struct pollfd polled[API_MAX_DESCRIPTORS];
    size_t count = api_descriptors(rig.api, descriptors);
    for (size_t i = 0; i < count; i++) {
        polled[i] = (struct pollfd){.fd = descriptors[i], .events = POLLIN};
    }
    return poll(polled, count, 0) != 0;
}

/* Turns for as long as the real loop would without sleeping. */
static void settle(void) {
    bool busy = true;
    for (unsigned turns = 0; busy; turns++) {
        EXPECT(turns < MOST_TURNS);
        busy = api_run(rig.api) == 0;
        busy |= store_maintain(rig.store) == 0;
        busy |= api_has_work(rig.api) || has_input();
    }
}

void rig_pass(uint64_t milliseconds) {
    rig.clock.now_us += milliseconds * 1000;
    settle();
}

void rig_close(void) {
    EXPECT_EQUAL(store_flush(rig.store), STORE_OK);
    rig_pass(1000);
    EXPECT_EQUAL(api_connection_count(rig.api), 0);
    EXPECT_EQUAL(api_heap_bytes(rig.api), 0);
    EXPECT_EQUAL(store_transit_bytes(rig.store), 0);
    EXPECT_EQUAL(store_used_bytes(rig.store), 0);
    api_close(rig.api);
    store_close(rig.store);
    rig = (struct rig){0};
}

static void add_to_fingerprint(void *context, const struct store_item *item) {
    struct store_digest digest = store_item_digest(rig.store, item);
    *(uint64_t *)context +=
        XXH64(item->key.data, item->key.length, XXH64(&digest, sizeof digest, item->deadline_ms));
}

uint64_t rig_fingerprint(void) {
    uint64_t fingerprint = 0;
    uint64_t cursor = 0;
    do {
        cursor = store_scan(rig.store, cursor, add_to_fingerprint, &fingerprint);
    } while (cursor != 0);
    return fingerprint;
}

/* ---- Clients ---- */

int client_open(void) {
    int ends[2];
    EXPECT(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    api_adopt(rig.api, ends[0], &(struct sockaddr){.sa_family = AF_UNIX}, sizeof(sa_family_t),
              false);
    settle();
    return ends[1];
}

void client_close(int client) {
    close(client);
    settle();
}

static void send_bytes(int client, struct bytes rest) {
    while (rest.length > 0) {
        ssize_t sent = send(client, rest.data, rest.length, MSG_NOSIGNAL);
        if (sent < 0) {
            return;
        }
        rest = text_after(rest, (size_t)sent);
        settle();
    }
}

void client_send(int client, const char *text) {
    send_bytes(client, bytes_of(text));
}

struct bytes client_read(int client) {
    static char text[16 * MIB];
    size_t length = 0;
    for (ssize_t more;
         (more = recv(client, text + length, size_min(sizeof text - 1 - length, MIB), 0)) > 0;) {
        length += (size_t)more;
        settle();
    }
    text[length] = '\0';
    return (struct bytes){text, length};
}

bool client_is_cut_off(int client) {
    struct pollfd polled = {.fd = client, .events = POLLRDHUP};
    return poll(&polled, 1, 0) == 1;
}

struct response rig_send(const char *line, const char *headers, struct bytes body) {
    char head[16 * KIB];
    char framing[48] = "";
    if (!strstr(headers, "Transfer-Encoding")) {
        snprintf(framing, sizeof framing, "Content-Length: %zu\r\n", body.length);
    }
    int length = snprintf(head, sizeof head, "%s HTTP/1.1\r\nHost: localhost\r\n%s%s\r\n", line,
                          framing, headers);
    EXPECT_AT_MOST(length, sizeof head - 1);
    int client = client_open();
    client_send(client, head);
    send_bytes(client, body);
    struct bytes text = client_read(client);
    EXPECT(text.length > 0 || client_is_cut_off(client));
    client_close(client);
    if (text.length == 0) {
        return (struct response){0, text.data, text};
    }
    char *gap = strstr(text.data, "\r\n\r\n");
    EXPECT(gap);
    gap[2] = '\0';
    return (struct response){(unsigned)strtoul(text.data + strlen("HTTP/1.1 "), NULL, 10),
                             text.data, text_after(text, (size_t)(gap + 4 - text.data))};
}

struct response rig_expect(unsigned status, const char *line, const char *body) {
    struct response response = rig_send(line, "", bytes_of(body));
    if (response.status != status) {
        char message[512];
        snprintf(message, sizeof message, "%.200s is %u, not %u: %.200s", line, response.status,
                 status, response.body.data);
        unit_fail(__FILE__, __LINE__, message);
    }
    return response;
}

json_t *response_json(struct response response) {
    json_t *json = json_loadb(response.body.data, response.body.length, JSON_ALLOW_NUL, NULL);
    if (!json) {
        unit_fail(__FILE__, __LINE__, response.body.data);
    }
    return json;
}
