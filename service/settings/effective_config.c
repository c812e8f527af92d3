/* Reads the machine's limits, and checks the settings against them and against each other. */
#include "service/settings/effective_config.h"

#include <stdio.h>

#include "api/text/units.h"
#include "service/base/complaint.h"
#include "service/container/process.h"

enum cgroup_reading effective_config_read_container(struct effective_config *config,
                                                    struct api_complaint *complaint) {
    size_t lowest;
    enum cgroup_reading reading =
        cgroup_read_limit(config->settings.cgroup_dir, &lowest, complaint);
    size_t hard = lowest ? cgroup_read_hard_limit(config->settings.cgroup_dir) : 0;
    config->machine.hard_bytes = hard;
    config->machine.high_bytes = lowest != hard ? lowest : 0;
    return reading;
}

static bool find_container(struct effective_config *config, struct api_complaint *complaint) {
    char *folder = config->settings.cgroup_dir;
    if (folder[0]) {
        return effective_config_read_container(config, complaint) == CGROUP_READ ||
               complain(complaint, "cgroup-dir: %s", complaint->text);
    }
    cgroup_detect(folder, sizeof config->settings.cgroup_dir);
    if (folder[0] && effective_config_read_container(config, complaint) == CGROUP_UNREADABLE) {
        log_write(&config->settings.log, API_LOG_WARNING,
                  "the container's memory limit may be unknown, so set maxmemory-rss: %s",
                  complaint->text);
    }
    return true;
}

static bool check_access(const struct effective_config *config, struct api_complaint *complaint) {
    const struct settings *settings = &config->settings;
    for (size_t i = 0; i < config->addresses.count; i++) {
        const struct address *address = &config->addresses.list[i];
        if (settings->api.protected_mode && !settings_have_token(settings) &&
            !address_is_local(address)) {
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

static bool check_tls(const struct effective_config *config, struct api_complaint *complaint) {
    bool has_chain = config->settings.tls_cert_file[0];
    bool has_key = config->settings.tls_key_file[0];
    if (!addresses_use_tls(&config->addresses)) {
        return !(has_chain || has_key) ||
               complain(complaint,
                        "tls-cert-file or tls-key-file is set, but no listener uses TLS; "
                        "write one as tls:host:port in listen");
    }
    return (has_chain && has_key) ||
           complain(complaint, "a tls: listener needs both tls-cert-file and tls-key-file");
}

/* A fiftieth of what the process may have. */
static size_t disk_buffer_bytes(const struct effective_config *config) {
    struct allowance resident = config->settings.limits.maxmemory_rss;
    size_t whole = config->machine.container_bytes ? config->machine.container_bytes : SIZE_MAX;
    if (resident.kind == ALLOWANCE_BYTES && resident.amount) {
        whole = resident.amount;
    }
    return config->settings.dir[0] ? size_min(size_max(whole / 50, 512 * KIB), 8 * MIB) : 0;
}

static bool fit_into(struct effective_config *config, size_t container_bytes,
                     struct api_complaint *complaint) {
    config->machine.container_bytes = container_bytes;
    config->settings.disk.buffer_bytes = disk_buffer_bytes(config);
    return settings_resolve_limits(&config->settings, &config->machine, complaint);
}

bool effective_config_revise(struct effective_config *config, struct api_complaint *complaint) {
    const struct store_config *store = &config->settings.store;
    unsigned most_clients = limits_most_clients(&config->machine);
    if (config->settings.api.max_clients > most_clients) {
        return complain(
            complaint, "maxclients can be at most %u under the limit of %zu open files (ulimit -n)",
            most_clients, config->machine.descriptors);
    }
    if (store->defrag.cycle_min > store->defrag.cycle_max) {
        return complain(complaint,
                        "active-defrag-cycle-min (%u) is more than active-defrag-cycle-max (%u)",
                        store->defrag.cycle_min, store->defrag.cycle_max);
    }
    if (config->settings.api.script_time_limit_ms == 0) {
        return complain(complaint, "script-time-limit cannot be 0, since nothing else can stop a "
                                   "script; give it a time such as 250ms or 5s");
    }
    if (config->settings.disk.appendonly && !config->settings.dir[0]) {
        return complain(complaint, "appendonly needs dir, the folder in which to keep the log");
    }
    const struct machine *machine = &config->machine;
    return ((machine->high_bytes && fit_into(config, machine->high_bytes, complaint)) ||
            fit_into(config, machine->hard_bytes, complaint)) &&
           check_access(config, complaint);
}

bool effective_config_build(struct effective_config *config, struct api_complaint *complaint) {
    struct settings *settings = &config->settings;
    config->machine = (struct machine){.total_bytes = process_machine_bytes(),
                                       .descriptors = process_raise_descriptor_limit()};
    unsigned asked_clients = settings->api.max_clients;
    settings->api.max_clients = size_min(asked_clients, limits_most_clients(&config->machine));
    if (!addresses_resolve(settings->listen, &config->addresses, complaint) ||
        !find_container(config, complaint) || !check_tls(config, complaint) ||
        !effective_config_revise(config, complaint)) {
        return false;
    }
    if (settings->api.max_clients < asked_clients) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxclients is lowered from %u to %u, since only %zu files may be open; raise "
                  "ulimit -n for more",
                  asked_clients, settings->api.max_clients, config->machine.descriptors);
    }
    return true;
}

static struct size_text limit_text(size_t bytes) {
    return bytes ? human_size(bytes) : (struct size_text){"none"};
}

struct limits_text effective_config_describe(const struct effective_config *config) {
    const struct settings *settings = &config->settings;
    struct limits_text result;
    snprintf(result.text, sizeof result.text,
             "maxmemory %s, maxmemory-policy %s, maxmemory-rss %s, maxmemory-clients %s, "
             "maxclients %u, container limit %s",
             limit_text(settings->store.max_bytes).text, store_policy_name(settings->store.policy),
             limit_text(settings->limits.max_resident).text,
             limit_text(settings->api.max_client_bytes).text, settings->api.max_clients,
             limit_text(config->machine.container_bytes).text);
    return result;
}
