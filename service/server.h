/* The running server: a store and an API, wired to the process. */
#ifndef LARDER_SERVICE_SERVER_H
#define LARDER_SERVICE_SERVER_H

#include "service/plan.h"

struct server {
    struct plan plan;
    struct store *store;
    struct api *api;
    struct disk *disk; /* NULL without a dir */
    struct log_backlog log_backlog;
    int status_file;
    uint64_t next_watch_ms;
    uint64_t next_container_ms;
};

/* The plan must be filled in, and the rest zero. The server must not move afterwards. */
bool server_open(struct server *server, struct api_complaint *complaint);
/* Also after a failed server_open. */
void server_close(struct server *server);

/* Keeps the store's resident limit in step with the rest of the process, and the settings with the
 * container's limit. Cheap when neither is due. */
void server_watch_memory(struct server *server);

void server_reload_certificate(struct server *server);

#endif
