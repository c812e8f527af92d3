/* The HTTP face of a store. It is handed accepted sockets, and driven by its owner's event loop:
 * call api_run; unless api_has_work, wait on api_descriptors for at most the time it returned. */
#ifndef LARDER_API_API_H
#define LARDER_API_API_H

#include <jansson.h>
#include <sys/socket.h>

#include "api/credentials.h"
#include "api/disk_status.h"
#include "store/store.h"

#define LARDER_VERSION "0.1.0"

#define API_MAX_DESCRIPTORS 6
#define API_MAX_ORIGINS_BYTES 1024
#define API_MAX_PREFIX_BYTES 64
/* The least maxmemory-clients with which a few small requests can be served. */
#define API_LEAST_CLIENT_BYTES (128 * KIB)
/* The least maxmemory-scripts. */
#define API_LEAST_SCRIPT_BYTES MIB

struct api;

enum api_client_class {
    API_CLASS_NORMAL,
    API_CLASS_PUBSUB,
    API_CLASS_COUNT,
};

struct api_output_limit {
    size_t hard_bytes;
    size_t soft_bytes;
    uint64_t soft_ms;
};

/* Everything here may change while the server runs. A limit of 0 is off. */
struct api_config {
    uint64_t default_ttl_ms;
    size_t max_body_bytes;
    struct api_output_limit output_limits[API_CLASS_COUNT];
    size_t max_client_bytes;
    unsigned max_clients;
    uint64_t idle_timeout_ms;
    uint64_t request_timeout_ms;
    bool protected_mode;
    bool access_log;
    char metrics_prefix[API_MAX_PREFIX_BYTES];
    char cors_origins[API_MAX_ORIGINS_BYTES]; /* separated by commas */
    /* With scripts on, neither of their limits can be off. */
    bool scripts;
    size_t max_script_bytes;
    uint64_t script_time_limit_ms;
};

enum api_log_level {
    API_LOG_DEBUG,
    API_LOG_INFO,
    API_LOG_WARNING,
    API_LOG_ERROR,
};

/* What only the owner can know about the process and the machine, in bytes. */
struct api_system {
    size_t resident;
    size_t swapped;
    size_t total;
    size_t container_limit; /* 0 without one */
    size_t max_resident;    /* maxmemory-rss */
    size_t room_for_data;   /* the most maxmemory that the limits leave room for; 0 without any */
};

struct api_setting {
    struct bytes name;
    struct bytes value;
};

/* Why something was refused, in one line for the user. */
struct api_complaint {
    char text[768];
};

struct api_host {
    void *context;
    /* The message is one line of UTF-8. */
    void (*log)(void *context, enum api_log_level level, const char *message);
    void (*log_access)(void *context, const char *message);
    int64_t (*unix_ms)(void *context);
    struct api_system (*measure)(void *context);
    /* The settings in force, without secrets; NULL when memory is short. */
    json_t *(*show_settings)(void *context);
    /* Applies all of the changes or none. */
    bool (*change_settings)(void *context, const struct api_setting *changes, size_t count,
                            struct api_complaint *complaint);
    /* Returns the number of a snapshot that will hold every change so far. Only with a disk. */
    uint64_t (*ask_for_snapshot)(void *context);
};

struct api_options {
    struct api_config config;
    struct store *store;
    struct store_clock clock; /* the store's */
    struct api_host host;
    /* NULL or "" where there is none. Only their hashes are kept. */
    const char *read_token;
    const char *write_token;
    const char *admin_token;
    bool tls; /* TLS connections will come, once api_set_certificate has succeeded */
};

/* NULL when memory or descriptors are short. */
struct api *api_open(const struct api_options *options);
/* Closes every connection. Accepts NULL. */
void api_close(struct api *api);

void api_configure(struct api *api, const struct api_config *config);

/* For a listening TCP socket, before it is watched. Under a tiny maxmemory-clients, its connections
 * can then send only a little until their request has its turn. */
void api_prepare_listener(struct api *api, int socket);
/* Takes over a connected, non-blocking socket, and serves or refuses it. */
void api_adopt(struct api *api, int socket, const struct sockaddr *peer, socklen_t peer_length,
               bool tls);

/* The descriptors to watch for input, level-triggered. Returns their number. */
size_t api_descriptors(const struct api *api, int descriptors[API_MAX_DESCRIPTORS]);
/* Serves what is ready, without blocking. Returns the milliseconds until it must run again. */
uint64_t api_run(struct api *api);
/* Whether it must run again at once all the same: a connection was closed or has events to send. */
bool api_has_work(const struct api *api);

/* What connections hold in the process's own heap, beside the store's transit_bytes. */
size_t api_heap_bytes(const struct api *api);
/* What scripts hold between their runs. */
size_t api_script_bytes(const struct api *api);
/* Takes this much off maxmemory-clients until the next call, for what only the owner can measure:
 * the holes that connections leave in the heap, and whatever else has grown unasked. */
void api_charge_overhead(struct api *api, size_t bytes);

/* Unix time less the store's time. It follows steps of the wall clock, and not its jitter. */
int64_t api_unix_offset_ms(const struct api *api);

/* From now on: not ready, requests under way are finished, and connections then close. */
void api_drain(struct api *api);
size_t api_connection_count(const struct api *api);

#endif
