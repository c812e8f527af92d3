/* The command line. */
#ifndef LARDER_SERVICE_SETTINGS_FLAGS_H
#define LARDER_SERVICE_SETTINGS_FLAGS_H

#include "service/settings/settings.h"

enum command {
    COMMAND_SERVE,
    COMMAND_HEALTH,
    COMMAND_CHECK_CONFIG,
    COMMAND_HELP,
    COMMAND_VERSION,
};

/* `arguments` ends in NULL, and leaves out the program's name. `config` is set to the path that
 * --config gives, or to NULL. With `settings` NULL, it only finds that and the command. */
bool flags_read(char *const *arguments, enum command *command, const char **config,
                struct settings *settings, struct api_complaint *complaint);

#endif
