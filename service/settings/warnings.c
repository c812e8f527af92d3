/* One check for each combination of settings that is likely to be a mistake. */
#include "service/settings/warnings.h"

#include "api/text/units.h"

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

void warn_of_memory_settings(const struct effective_config *config) {
    const struct settings *settings = &config->settings;
    const struct store_config *store = &settings->store;
    size_t room = limits_room_for_data(&settings->limits, &config->machine);
    if (store->max_bytes && store->max_bytes < 16 * KIB) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxmemory is only %zu bytes; a size takes a unit, as in 100mb",
                  store->max_bytes);
    }
    size_t high = config->machine.high_bytes;
    if (high && (config->machine.container_bytes != high || settings->limits.max_resident > high)) {
        log_write(&settings->log, API_LOG_WARNING,
                  "the settings do not fit in the container's memory.high (%s), above which the "
                  "kernel slows larder down",
                  human_size(high).text);
    }
    if (store->max_bytes > config->machine.total_bytes) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxmemory (%s) is more than the machine has (%s)",
                  human_size(store->max_bytes).text, human_size(config->machine.total_bytes).text);
    }
    if (store->defrag.threshold_lower > store->defrag.threshold_upper) {
        log_write(
            &settings->log, API_LOG_WARNING,
            "active-defrag-threshold-lower (%u) is more than active-defrag-threshold-upper (%u)",
            store->defrag.threshold_lower, store->defrag.threshold_upper);
    }
    if ((room || config->machine.container_bytes) && settings->store.max_bytes > room) {
        log_write(&settings->log, API_LOG_WARNING,
                  "maxmemory (%s) is more than the %s that %s leaves after the process, "
                  "maxmemory-clients and allocator slack; %s",
                  human_size(settings->store.max_bytes).text, human_size(room).text,
                  settings->limits.max_resident ? "maxmemory-rss" : "the container's limit",
                  settings->limits.max_resident ? "maxmemory-rss may be reached first"
                                                : "larder may be killed");
    }
}

void warn_of_settings(const struct effective_config *config) {
    const struct settings *settings = &config->settings;
    warn_of_memory_settings(config);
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
    if (settings_have_token(settings) && !settings->token.text[0] &&
        !settings->admin_token.text[0]) {
        log_write(&settings->log, API_LOG_WARNING,
                  "only a read-token is set, so nobody can write; set a token too");
    }
}
