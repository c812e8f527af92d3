#include "service/settings/effective_config.h"

#include <stdio.h>

#include "api/text/units.h"
#include "service/container/process.h"

enum cgroup_reading plan_read_container(struct plan *plan, struct api_complaint *complaint) {
    size_t lowest;
    enum cgroup_reading reading = cgroup_read_limit(plan->settings.cgroup_dir, &lowest, complaint);
    size_t hard = lowest ? cgroup_read_hard_limit(plan->settings.cgroup_dir) : 0;
    plan->machine.hard_bytes = hard;
    plan->machine.high_bytes = lowest != hard ? lowest : 0;
    return reading;
}

static bool find_container(struct plan *plan, struct api_complaint *complaint) {
    char *folder = plan->settings.cgroup_dir;
    if (folder[0]) {
        return plan_read_container(plan, complaint) == CGROUP_READ ||
               complain(complaint, "cgroup-dir: %s", complaint->text);
    }
    cgroup_detect(folder, sizeof plan->settings.cgroup_dir);
    if (folder[0] && plan_read_container(plan, complaint) == CGROUP_UNREADABLE) {
        log_write(&plan->settings.log, API_LOG_WARNING,
                  "the container's memory limit may be unknown, so set maxmemory-rss: %s",
                  complaint->text);
    }
    return true;
}

static bool has_token(const struct settings *settings) {
    return settings->token.text[0] || settings->read_token.text[0] || settings->admin_token.text[0];
}

static bool check_access(const struct plan *plan, struct api_complaint *complaint) {
    const struct settings *settings = &plan->settings;
    for (size_t i = 0; i < plan->addresses.count; i++) {
        const struct address *address = &plan->addresses.list[i];
        if (settings->api.protected_mode && !has_token(settings) && !address_is_local(address)) {
            return complain(
                complaint,
                "protected mode: %s can be reached from other machines, and no token "
                "is set; set --token (or LARDER_TOKEN), or on a network that you trust, "
                "--protected-mode no",
                address_url(address).text);
        }
    }
    return true;
}

static bool check_tls(const struct plan *plan, struct api_complaint *complaint) {
    bool has_chain = plan->settings.tls_cert_file[0];
    bool has_key = plan->settings.tls_key_file[0];
    if (!addresses_use_tls(&plan->addresses)) {
        return !(has_chain || has_key) ||
               complain(complaint,
                        "tls-cert-file or tls-key-file is set, but no listener uses TLS; "
                        "write one as tls:host:port in listen");
    }
    return (has_chain && has_key) ||
           complain(complaint, "a tls: listener needs both tls-cert-file and tls-key-file");
}

/* A fiftieth of what the process may have. */
static size_t disk_buffer_bytes(const struct plan *plan) {
    struct allowance resident = plan->settings.maxmemory_rss;
    size_t whole = plan->machine.container_bytes ? plan->machine.container_bytes : SIZE_MAX;
    if (resident.kind == ALLOWANCE_BYTES && resident.amount) {
        whole = resident.amount;
    }
    return plan->settings.dir[0] ? size_min(size_max(whole / 50, 512 * KIB), 8 * MIB) : 0;
}

static bool fit_into(struct plan *plan, size_t container_bytes, struct api_complaint *complaint) {
    plan->machine.container_bytes = container_bytes;
    plan->settings.disk.buffer_bytes = disk_buffer_bytes(plan);
    return limits_resolve(&plan->settings, &plan->machine, complaint);
}

bool plan_revise(struct plan *plan, struct api_complaint *complaint) {
    const struct store_config *store = &plan->settings.store;
    unsigned most_clients = limits_most_clients(&plan->machine);
    if (plan->settings.api.max_clients > most_clients) {
        return complain(
            complaint, "maxclients can be at most %u under the limit of %zu open files (ulimit -n)",
            most_clients, plan->machine.descriptors);
    }
    if (store->defrag.cycle_min > store->defrag.cycle_max) {
        return complain(complaint,
                        "active-defrag-cycle-min (%u) is more than active-defrag-cycle-max (%u)",
                        store->defrag.cycle_min, store->defrag.cycle_max);
    }
    if (plan->settings.disk.appendonly && !plan->settings.dir[0]) {
        return complain(complaint, "appendonly needs dir, the folder in which to keep the log");
    }
    const struct machine *machine = &plan->machine;
    return ((machine->high_bytes && fit_into(plan, machine->high_bytes, complaint)) ||
            fit_into(plan, machine->hard_bytes, complaint)) &&
           check_access(plan, complaint);
}

bool plan_make(struct plan *plan, struct api_complaint *complaint) {
    struct settings *settings = &plan->settings;
    plan->machine = (struct machine){.total_bytes = system_total_bytes(),
                                     .descriptors = system_raise_descriptor_limit()};
    unsigned asked_clients = settings->api.max_clients;
    settings->api.max_clients = size_min(asked_clients, limits_most_clients(&plan->machine));
    if (!addresses_resolve(settings->listen, &plan->addresses, complaint) ||
        !find_container(plan, complaint) || !check_tls(plan, complaint) ||
        !plan_revise(plan, complaint)) {
        return false;
    }
    if (settings->api.max_clients < asked_clients) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxclients is lowered from %u to %u, since only %zu files may be open; raise "
                  "ulimit -n for more",
                  asked_clients, settings->api.max_clients, plan->machine.descriptors);
    }
    return true;
}

static bool asks_for_saving(const struct settings *settings) {
    struct settings defaults;
    settings_reset(&defaults);
    const struct save_rules *rules = &settings->disk.save;
    return rules->count > 0 &&
           (rules->count != defaults.disk.save.count ||
            memcmp(rules->list, defaults.disk.save.list, rules->count * sizeof *rules->list) != 0);
}

static void warn_of_buffers(const struct settings *settings) {
    const struct api_config *api = &settings->api;
    size_t hard_bytes = api->output_limits[API_CLASS_NORMAL].hard_bytes;
    if (hard_bytes && hard_bytes < api->max_body_bytes) {
        log_write(&settings->log, API_LOG_WARNING,
                  "client-query-buffer-limit (%s) lets in values that the hard "
                  "client-output-buffer-limit (%s) will not let out",
                  human_size(api->max_body_bytes).text, human_size(hard_bytes).text);
    }
    for (size_t i = 0; i < COUNT_OF(api->output_limits); i++) {
        const struct api_output_limit *limit = &api->output_limits[i];
        if (limit->hard_bytes && limit->soft_bytes > limit->hard_bytes) {
            log_write(
                &settings->log, API_LOG_WARNING,
                "a soft client-output-buffer-limit (%s) above the hard one (%s) has no effect",
                human_size(limit->soft_bytes).text, human_size(limit->hard_bytes).text);
        }
    }
}

void plan_warn_of_memory(const struct plan *plan) {
    const struct settings *settings = &plan->settings;
    const struct store_config *store = &settings->store;
    size_t room = limits_room_for_data(settings, &plan->machine);
    if (store->max_bytes && store->max_bytes < 16 * KIB) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxmemory is only %zu bytes; a size takes a unit, as in 100mb",
                  store->max_bytes);
    }
    size_t high = plan->machine.high_bytes;
    if (high && (plan->machine.container_bytes != high || settings->max_resident > high)) {
        log_write(&settings->log, API_LOG_WARNING,
                  "the settings do not fit in the container's memory.high (%s), above which the "
                  "kernel slows larder down",
                  human_size(high).text);
    }
    if (store->max_bytes > plan->machine.total_bytes) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxmemory (%s) is more than the machine has (%s)",
                  human_size(store->max_bytes).text, human_size(plan->machine.total_bytes).text);
    }
    if (store->defrag.threshold_lower > store->defrag.threshold_upper) {
        log_write(
            &settings->log, API_LOG_WARNING,
            "active-defrag-threshold-lower (%u) is more than active-defrag-threshold-upper (%u)",
            store->defrag.threshold_lower, store->defrag.threshold_upper);
    }
    if ((room || plan->machine.container_bytes) && settings->store.max_bytes > room) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxmemory (%s) is more than the %s that %s leaves after the process, "
                  "maxmemory-clients and allocator slack; %s",
                  human_size(settings->store.max_bytes).text, human_size(room).text,
                  settings->max_resident ? "maxmemory-rss" : "the container's limit",
                  settings->max_resident ? "maxmemory-rss may be reached first"
                                         : "larder may be killed");
    }
}

void plan_warn(const struct plan *plan) {
    const struct settings *settings = &plan->settings;
    plan_warn_of_memory(plan);
    warn_of_buffers(settings);
    if (!settings->dir[0] && asks_for_saving(settings)) {
        log_write(&settings->log, API_LOG_WARNING,
                  "save has no effect without dir: nothing is written to disk");
    }
    if (!settings->dir[0] && settings->disk.stop_writes_on_error) {
        log_write(&settings->log, API_LOG_WARNING,
                  "stop-writes-on-bgsave-error has no effect without dir");
    }
    if (!settings->disk.appendonly && settings->disk.appendfsync != FSYNC_EVERY_SECOND) {
        log_write(&settings->log, API_LOG_WARNING,
                  "appendfsync has no effect without appendonly: writes are not logged");
    }
    if (has_token(settings) && !settings->token.text[0] && !settings->admin_token.text[0]) {
        log_write(&settings->log, API_LOG_WARNING,
                  "only a read-token is set, so nobody can write; set a token too");
    }
}

static struct size_text limit_text(size_t bytes) {
    return bytes ? human_size(bytes) : (struct size_text){"none"};
}

struct plan_text plan_describe_limits(const struct plan *plan) {
    const struct settings *settings = &plan->settings;
    struct plan_text result;
    snprintf(result.text, sizeof result.text,
             "maxmemory %s, maxmemory-policy %s, maxmemory-rss %s, maxmemory-clients %s, "
             "maxclients %u, container limit %s",
             limit_text(settings->store.max_bytes).text, store_policy_name(settings->store.policy),
             limit_text(settings->max_resident).text,
             limit_text(settings->api.max_client_bytes).text, settings->api.max_clients,
             limit_text(plan->machine.container_bytes).text);
    return result;
}
