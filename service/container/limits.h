/* From the maxmemory settings and the container's limit to bytes. docs/memory.md explains the
 * formula. */
#ifndef LARDER_SERVICE_CONTAINER_LIMITS_H
#define LARDER_SERVICE_CONTAINER_LIMITS_H

#include "api/api.h"

/* A size as it was asked for; limits_resolve makes bytes of it. */
struct allowance {
    enum {
        ALLOWANCE_AUTO,
        ALLOWANCE_BYTES, /* 0 is no limit */
        ALLOWANCE_SHARE, /* hundredths of a percent */
    } kind;
    uint64_t amount;
};

struct machine {
    size_t total_bytes;
    size_t hard_bytes;      /* the container's limit; 0 for none */
    size_t high_bytes;      /* its memory.high, if that is lower */
    size_t container_bytes; /* the one of the two that the automatic sizes follow */
    size_t descriptors;
};

/* How the process's memory is shared out. */
struct limits {
    struct allowance maxmemory;
    struct allowance maxmemory_rss;
    struct allowance maxmemory_clients;
    struct allowance maxmemory_scripts;
    bool has_scripts;
    size_t disk_buffer_bytes; /* limits_resolve may lower it */

    /* limits_resolve fills in the rest. In the first three, 0 is no limit. */
    size_t max_data;
    size_t max_resident;
    size_t max_client_bytes;
    size_t max_script_bytes; /* whether or not scripts are on */
    size_t idle_bytes;       /* the shares beside the data, which are unused during a load */
};

/* Turns the allowances into bytes. False if they cannot fit together. */
bool limits_resolve(struct limits *limits, const struct machine *machine,
                    struct api_complaint *complaint);

/* The share that is set aside for scripts: none while they are off. */
static inline size_t limits_script_bytes(const struct limits *limits) {
    return limits->has_scripts ? limits->max_script_bytes : 0;
}

/* The most maxmemory that resolved limits leave room for; 0 if nothing limits it. */
size_t limits_room_for_data(const struct limits *limits, const struct machine *machine);

/* The resident bytes that the store may have, when the process has `own_bytes` for itself and
 * connections hold `client_bytes`; 0 for no limit. */
size_t limits_store_resident(const struct limits *limits, size_t own_bytes, size_t client_bytes);

/* The most connections that the descriptor limit allows. */
unsigned limits_most_clients(const struct machine *machine);

#endif
