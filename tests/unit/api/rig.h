/* The whole API in this process: a store on the fake clock, a made-up host, and clients on socket
 * pairs. Nothing waits: a call turns the loop until the server has nothing left to do. The clients
 * allocate nothing, so they work while a fault is armed. */
#ifndef LARDER_TESTS_UNIT_API_RIG_H
#define LARDER_TESTS_UNIT_API_RIG_H

#include "api/api.h"
#include "tests/unit/expect.h"
#include "tests/unit/fake_clock.h"

/* 2023-11-14T22:13:20Z */
#define RIG_START_UNIX_MS ((int64_t)1700000000000)

extern struct rig {
    struct store *store;
    struct api *api;
    struct api_config config; /* change it through RIG_CONFIGURE */
    struct fake_clock clock;
    int64_t wall_step_ms;     /* how far the wall clock has been moved */
    struct api_system system; /* what the host measures */
    char last_log[1024];
    unsigned logged;
} rig;

#define RIG_CONFIGURE(field, value) \
    (rig.config.field = (value), api_configure(rig.api, &rig.config))

/* Without limits, timeouts or tokens. */
void rig_open(void);
/* The first half of that, for a test that calls api_open itself and sets rig.api. */
struct api_options rig_open_store(void);
/* Expects the clients to be closed, and all accounts to return to zero once the store is flushed.
 */
void rig_close(void);

/* Moves both clocks on, and lets the server act at the new time. */
void rig_pass(uint64_t milliseconds);
/* A hash of every live key with its content and deadline; 0 for an empty store. */
uint64_t rig_fingerprint(void);

/* A client is the descriptor of its end. */
int client_open(void);
void client_close(int client);
/* Sends what the server will take, leaving any answer unread. */
void client_send(int client, const char *text);
/* All that has come since the last call, with a NUL after it. It holds until any client reads. */
struct bytes client_read(int client);
bool client_is_cut_off(int client);

struct response {
    unsigned status; /* 0 if the connection was closed without an answer */
    const char *head;
    struct bytes body; /* with a NUL after it */
};

/* One request on a connection of its own. `line` is the method and the target; `headers` are whole
 * lines. The response holds until any client reads. */
struct response rig_send(const char *line, const char *headers, struct bytes body);
/* The same without headers, and expecting a status. */
struct response rig_expect(unsigned status, const char *line, const char *body);
/* Expects the body to be JSON. */
json_t *response_json(struct response response);

#endif
