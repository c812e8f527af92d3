/* The wiring: opens the store, the API and the disk, and passes changes of settings on to them. */
#include "service/server.h"

#include <errno.h>
#include <sys/random.h>
#include <unistd.h>

#include "api/text/text.h"
#include "service/base/clock.h"
#include "service/base/complaint.h"
#include "service/base/helper.h"
#include "service/container/process.h"
#include "service/settings/warnings.h"

#define BALANCE_MS 25
#define CHECK_MS 100
#define CONTAINER_MS 2000

/* A sanitizer's own memory dwarfs ours, and its leak check wants everything freed. */
#ifdef __SANITIZE_ADDRESS__
#define SANITIZED true
#else
#define SANITIZED false
#endif

static void balance_memory(struct server *server) {
    rss_guard_balance(&server->rss_guard, &server->config.settings.limits);
}

static void adopt_config(struct server *server, const struct effective_config *config) {
    server->config = *config;
    store_configure(server->store, &config->settings.store);
    api_configure(server->api, &config->settings.api);
    if (server->disk) {
        disk_reconfigure(server->disk);
    }
    balance_memory(server);
}

/* Sizes that were asked for and no longer fit would get us killed, so the bytes are worked out as
 * for `auto`. What was asked for is kept, to hold again if the container grows. */
static void fall_back_on_auto(struct effective_config *config) {
    struct effective_config automatic = *config;
    struct limits *fitted = &automatic.settings.limits;
    struct api_complaint ignored;
    fitted->maxmemory = fitted->maxmemory_rss = fitted->maxmemory_clients =
        fitted->maxmemory_scripts = (struct allowance){ALLOWANCE_AUTO, 0};
    if (effective_config_revise(&automatic, &ignored)) {
        fitted->maxmemory = config->settings.limits.maxmemory;
        fitted->maxmemory_rss = config->settings.limits.maxmemory_rss;
        fitted->maxmemory_clients = config->settings.limits.maxmemory_clients;
        fitted->maxmemory_scripts = config->settings.limits.maxmemory_scripts;
        *config = automatic;
    }
}

/* An orchestrator can resize a container while it runs. */
static void follow_container(struct server *server) {
    const struct settings *settings = &server->config.settings;
    struct api_complaint complaint;
    struct machine *machine = &server->config.machine;
    struct effective_config config = server->config;
    if (!settings->cgroup_dir[0] ||
        effective_config_read_container(&config, &complaint) != CGROUP_READ ||
        (config.machine.hard_bytes == machine->hard_bytes &&
         config.machine.high_bytes == machine->high_bytes)) {
        return;
    }
    *machine = config.machine;
    machine->container_bytes = machine->high_bytes ? machine->high_bytes : machine->hard_bytes;
    if (!effective_config_revise(&config, &complaint)) {
        log_write(&settings->log, API_LOG_ERROR,
                  "the settings do not fit the container's new limit: %s", complaint.text);
        config = server->config;
        fall_back_on_auto(&config);
    }
    adopt_config(server, &config);
    log_write(&settings->log, API_LOG_INFO, "the container's limit has changed; now %s",
              effective_config_describe(&config).text);
    warn_of_memory_settings(&config);
}

static void follow_credentials(struct server *server) {
    const struct log *log = &server->config.settings.log;
    tokens_follow(server->tokens, server->api, log);
    certificate_follow(server->certificate, server->api, log, clock_unix_ms());
}

void server_maintain(struct server *server) {
    uint64_t now_ms = store_now_ms(server->store);
    if (now_ms >= server->next_check_ms) {
        server->next_check_ms = now_ms + CHECK_MS;
        memory_refusals_report(&server->refusals, server->store, &server->config.settings.log);
        follow_credentials(server);
    }
    if (now_ms >= server->next_balance_ms) {
        server->next_balance_ms = now_ms + BALANCE_MS;
        balance_memory(server);
    }
    if (now_ms >= server->next_container_ms && !api_disk(server->api)->loading) {
        server->next_container_ms = now_ms + CONTAINER_MS;
        follow_container(server);
    }
}

void server_reload_credentials(struct server *server) {
    bool has_tokens = tokens_reload(server->tokens);
    bool has_certificate = certificate_reload(server->certificate);
    log_write(&server->config.settings.log, API_LOG_INFO, "SIGHUP: %s",
              has_tokens || has_certificate
                  ? "reading the credentials' files again"
                  : "there is no token file or TLS certificate that can be read again");
}

/* ---- What the API asks of the process ---- */

static void host_log(void *context, enum api_log_level level, const char *message) {
    const struct server *server = context;
    log_write(&server->config.settings.log, level, "%s", message);
}

static void host_log_access(void *context, const char *message) {
    const struct server *server = context;
    log_access(&server->config.settings.log, message);
}

static int64_t host_unix_ms(void *context) {
    (void)context;
    return clock_unix_ms();
}

static struct api_system host_measure(void *context) {
    const struct server *server = context;
    const struct effective_config *config = &server->config;
    struct process_size size = process_measure(server->status_file);
    return (struct api_system){
        .resident = size.resident,
        .swapped = size.swapped,
        .total = config->machine.total_bytes,
        .container_limit = config->machine.container_bytes,
        .max_resident = config->settings.limits.max_resident,
        .room_for_data = limits_room_for_data(&config->settings.limits, &config->machine),
    };
}

static json_t *host_show_settings(void *context) {
    const struct server *server = context;
    return settings_show(&server->config.settings);
}

static bool host_change_settings(void *context, const struct api_setting *changes, size_t count,
                                 struct api_complaint *complaint) {
    struct server *server = context;
    struct effective_config config = server->config;
    if (!settings_change(&config.settings, changes, count, complaint) ||
        !effective_config_revise(&config, complaint)) {
        return false;
    }
    adopt_config(server, &config);
    for (size_t i = 0; i < count; i++) {
        log_write(&config.settings.log, API_LOG_INFO, "%s is set to %s",
                  text_excerpt(changes[i].name).text, text_excerpt(changes[i].value).text);
    }
    warn_of_settings(&config);
    return true;
}

static uint64_t host_ask_for_snapshot(void *context) {
    struct server *server = context;
    return disk_ask_for_snapshot(server->disk);
}

/* ---- Opening and closing ---- */

bool server_open(struct server *server, struct api_complaint *complaint) {
    const struct settings *settings = &server->config.settings;
    struct store_options store_options = {.config = settings->store,
                                          .clock = {clock_microseconds, NULL},
                                          .helper = {helper_start, NULL}};
    server->config.settings.log.backlog = &server->log_backlog;
    server->status_file = process_open_status();
    if (getrandom(store_options.seed, sizeof store_options.seed, 0) != sizeof store_options.seed) {
        return complain(complaint, "cannot get random bytes: %s", strerror(errno));
    }
    server->store = store_open(&store_options);
    if (!server->store) {
        return complain(complaint, "cannot set up the store: memory is short");
    }
    store_fill_reserve(server->store);
    server->api = api_open(&(struct api_options){
        .config = settings->api,
        .store = server->store,
        .clock = store_options.clock,
        .host = {server, host_log, host_log_access, host_unix_ms, host_measure, host_show_settings,
                 host_change_settings, host_ask_for_snapshot},
        .read_token = settings->read_token.text,
        .write_token = settings->token.text,
        .admin_token = settings->admin_token.text,
        .tls = addresses_use_tls(&server->config.addresses),
    });
    if (!server->api) {
        return complain(complaint, "cannot start libmicrohttpd: %s", strerror(errno));
    }
    server->rss_guard = (struct rss_guard){.store = server->store,
                                           .api = server->api,
                                           .log = &settings->log,
                                           .status_file = SANITIZED ? -1 : server->status_file};
    balance_memory(server);
    if (!tokens_start(server->tokens, complaint) ||
        !certificate_start(server->certificate, server->api, complaint)) {
        return false;
    }
    if (settings->dir[0]) {
        server->disk = disk_open(&(struct disk_options){settings->dir, &settings->disk,
                                                        &settings->log, server->store, server->api},
                                 complaint);
    }
    return !settings->dir[0] || server->disk;
}

void server_close(struct server *server) {
    disk_close(server->disk);
    api_close(server->api);
    /* The process is about to end, and the kernel frees millions of keys far faster than we can. */
    if (SANITIZED) {
        store_close(server->store);
    }
    if (server->status_file >= 0) {
        close(server->status_file);
    }
}
