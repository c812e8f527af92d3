/* Applies the sources from the weakest to the strongest, so that each overwrites those before. */
#include "service/settings/sources.h"

#include "service/settings/config_file.h"
#include "service/settings/environment.h"

static bool read_config(const char *path, struct settings *settings,
                        struct api_complaint *complaint) {
    return !path || (setting_check_alone("config", bytes_of(path), complaint) &&
                     config_read(settings, path, complaint));
}

bool sources_read(char *const *arguments, char *const *environment, enum command *command,
                  struct settings *settings, struct api_complaint *complaint) {
    const char *config;
    *command = COMMAND_SERVE;
    settings_reset(settings);
    bool valid = flags_read(arguments, command, &config, NULL, complaint);
    if (*command == COMMAND_HELP || *command == COMMAND_VERSION) {
        return true;
    }
    return valid &&
           read_config(config ? config : environment_config_path(environment), settings,
                       complaint) &&
           environment_read(environment, settings, complaint) &&
           flags_read(arguments, command, &config, settings, complaint);
}

void sources_warn(char *const *environment, const struct settings *settings) {
    const struct log *log = &settings->log;
    environment_warn(environment, log);
    if (settings->redis_only_line) {
        log_write(log, API_LOG_WARNING,
                  "passing over line %zu of the config file, and any others that tune "
                  "parts of Redis which larder lacks, such as replicas",
                  settings->redis_only_line);
    }
    for (size_t i = 0; i < size_min(settings->warning_count, MOST_WARNINGS); i++) {
        log_write(log, API_LOG_WARNING, "%s", settings->warnings[i]);
    }
    if (settings->warning_count > MOST_WARNINGS) {
        log_write(log, API_LOG_WARNING, "%zu more values are replaced by later ones",
                  settings->warning_count - MOST_WARNINGS);
    }
}
