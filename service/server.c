#include "service/server.h"

#include <errno.h>
#include <sys/random.h>
#include <unistd.h>

#include "api/text/text.h"
#include "service/container/process.h"

#define BALANCE_MS 25
#define WATCH_MS 100
#define CONTAINER_MS 2000

/* A sanitizer's own memory dwarfs ours, and its leak check wants everything freed. */
#ifdef __SANITIZE_ADDRESS__
#define SANITIZED true
#else
#define SANITIZED false
#endif

static void balance_memory(struct server *server) {
    residence_balance(&server->residence, &server->plan.settings);
}

static void adopt_plan(struct server *server, const struct plan *plan) {
    server->plan = *plan;
    store_configure(server->store, &plan->settings.store);
    api_configure(server->api, &plan->settings.api);
    if (server->disk) {
        disk_reconfigure(server->disk);
    }
    balance_memory(server);
}

/* Sizes that were asked for and no longer fit would get us killed, so `auto` stands in for them. */
static void fall_back_on_auto(struct plan *plan) {
    struct plan automatic = *plan;
    struct settings *fitted = &automatic.settings;
    struct api_complaint ignored;
    fitted->maxmemory = fitted->maxmemory_rss = fitted->maxmemory_clients =
        (struct allowance){ALLOWANCE_AUTO, 0};
    if (plan_revise(&automatic, &ignored)) {
        fitted->maxmemory = plan->settings.maxmemory;
        fitted->maxmemory_rss = plan->settings.maxmemory_rss;
        fitted->maxmemory_clients = plan->settings.maxmemory_clients;
        *plan = automatic;
    }
}

/* An orchestrator can resize a container while it runs. */
static void follow_container(struct server *server) {
    const struct settings *settings = &server->plan.settings;
    struct api_complaint complaint;
    struct machine *machine = &server->plan.machine;
    struct plan plan = server->plan;
    if (!settings->cgroup_dir[0] || plan_read_container(&plan, &complaint) != CGROUP_READ ||
        (plan.machine.hard_bytes == machine->hard_bytes &&
         plan.machine.high_bytes == machine->high_bytes)) {
        return;
    }
    *machine = plan.machine;
    machine->container_bytes = machine->high_bytes ? machine->high_bytes : machine->hard_bytes;
    if (!plan_revise(&plan, &complaint)) {
        log_write(&settings->log, API_LOG_ERROR,
                  "the settings do not fit the container's new limit: %s", complaint.text);
        plan = server->plan;
        fall_back_on_auto(&plan);
    }
    adopt_plan(server, &plan);
    log_write(&settings->log, API_LOG_INFO, "the container's limit has changed; now %s",
              plan_describe_limits(&plan).text);
    plan_warn_of_memory(&plan);
}

static void follow_credentials(struct server *server) {
    const struct log *log = &server->plan.settings.log;
    tokens_follow(server->tokens, server->api, log);
    certificate_follow(server->certificate, server->api, log, system_unix_ms());
}

void server_watch(struct server *server) {
    uint64_t now_ms = store_now_ms(server->store);
    if (now_ms >= server->next_watch_ms) {
        server->next_watch_ms = now_ms + WATCH_MS;
        refusals_report(&server->refusals, server->store, &server->plan.settings.log);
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
    log_write(&server->plan.settings.log, API_LOG_INFO, "SIGHUP: %s",
              has_tokens || has_certificate
                  ? "reading the credentials' files again"
                  : "there is no token file or TLS certificate that can be read again");
}

/* ---- What the API asks of the process ---- */

static void host_log(void *context, enum api_log_level level, const char *message) {
    const struct server *server = context;
    log_write(&server->plan.settings.log, level, "%s", message);
}

static void host_log_access(void *context, const char *message) {
    const struct server *server = context;
    log_access(&server->plan.settings.log, message);
}

static int64_t host_unix_ms(void *context) {
    (void)context;
    return system_unix_ms();
}

static struct api_system host_measure(void *context) {
    const struct server *server = context;
    const struct plan *plan = &server->plan;
    struct process_size size = system_process_size(server->status_file);
    return (struct api_system){
        .resident = size.resident,
        .swapped = size.swapped,
        .total = plan->machine.total_bytes,
        .container_limit = plan->machine.container_bytes,
        .max_resident = plan->settings.max_resident,
        .room_for_data = limits_room_for_data(&plan->settings, &plan->machine),
    };
}

static json_t *host_show_settings(void *context) {
    const struct server *server = context;
    return settings_show(&server->plan.settings);
}

static bool host_change_settings(void *context, const struct api_setting *changes, size_t count,
                                 struct api_complaint *complaint) {
    struct server *server = context;
    struct plan plan = server->plan;
    if (!settings_change(&plan.settings, changes, count, complaint) ||
        !plan_revise(&plan, complaint)) {
        return false;
    }
    adopt_plan(server, &plan);
    for (size_t i = 0; i < count; i++) {
        log_write(&plan.settings.log, API_LOG_INFO, "%s is set to %s",
                  text_excerpt(changes[i].name).text, text_excerpt(changes[i].value).text);
    }
    plan_warn(&plan);
    return true;
}

static uint64_t host_ask_for_snapshot(void *context) {
    struct server *server = context;
    return disk_ask_for_snapshot(server->disk);
}

/* ---- Opening and closing ---- */

bool server_open(struct server *server, struct api_complaint *complaint) {
    const struct settings *settings = &server->plan.settings;
    struct store_options store_options = {.config = settings->store,
                                          .clock = {system_microseconds, NULL}};
    server->plan.settings.log.backlog = &server->log_backlog;
    server->status_file = system_open_status();
    if (getrandom(store_options.seed, sizeof store_options.seed, 0) != sizeof store_options.seed) {
        return complain(complaint, "cannot get random bytes: %s", strerror(errno));
    }
    server->store = store_open(&store_options);
    if (!server->store) {
        return complain(complaint, "cannot set up the store: memory is short, or jemalloc is older "
                                   "than 5.3 or was built without statistics");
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
        .tls = addresses_use_tls(&server->plan.addresses),
    });
    if (!server->api) {
        return complain(complaint, "cannot start libmicrohttpd: %s", strerror(errno));
    }
    server->residence = (struct residence){.store = server->store,
                                           .api = server->api,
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
