/* From the three maxmemory settings and the container's limit to bytes. docs/memory.md explains the
 * formula. */
#ifndef LARDER_SERVICE_CONTAINER_LIMITS_H
#define LARDER_SERVICE_CONTAINER_LIMITS_H

#include "service/settings/settings.h"

struct machine {
    size_t total_bytes;
    size_t hard_bytes;      /* the container's limit; 0 for none */
    size_t high_bytes;      /* its memory.high, if that is lower */
    size_t container_bytes; /* the one of the two that the automatic sizes follow */
    size_t descriptors;
};

/* Fills in the settings' sizes in bytes. False if they cannot fit together. */
bool limits_resolve(struct settings *settings, const struct machine *machine,
                    struct api_complaint *complaint);

/* The most maxmemory that resolved settings leave room for; 0 if nothing limits it. */
size_t limits_room_for_data(const struct settings *settings, const struct machine *machine);

/* The resident bytes that the store may have, when the process has `own_bytes` for itself and
 * connections hold `client_bytes`; 0 for no limit. */
size_t limits_store_resident(const struct settings *settings, size_t own_bytes,
                             size_t client_bytes);

/* The most connections that the descriptor limit allows. */
unsigned limits_most_clients(const struct machine *machine);

#endif
