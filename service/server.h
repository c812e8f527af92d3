/* The running server: a store and an API, wired to the process. */
#ifndef LARDER_SERVICE_SERVER_H
#define LARDER_SERVICE_SERVER_H

#include "service/container/memory_refusals.h"
#include "service/container/rss_guard.h"
#include "service/credentials/certificate.h"
#include "service/credentials/tokens.h"
#include "service/disk/disk.h"
#include "service/settings/effective_config.h"

struct server {
    struct effective_config config;
    struct tokens *tokens;
    struct certificate_files *certificate;
    struct store *store;
    struct api *api;
    struct disk *disk; /* NULL without a dir */
    struct log_backlog log_backlog;
    struct memory_refusals refusals;
    int status_file;
    struct rss_guard rss_guard;
    uint64_t next_balance_ms;
    uint64_t next_check_ms;
    uint64_t next_container_ms;
};

/* The config, the tokens and the certificate must be filled in, and stay the caller's; the rest
 * must be zero. The server must not move afterwards. */
bool server_open(struct server *server, struct api_complaint *complaint);
/* Also after a failed server_open. */
void server_close(struct server *server);

/* Keeps the process within maxmemory-rss, the settings in step with the
 * container's limit, and the tokens and the certificate with their files. Cheap when idle. */
void server_maintain(struct server *server);

/* Has the token files and the certificate read again at once. */
void server_reload_credentials(struct server *server);

#endif
