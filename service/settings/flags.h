/* The command line, and the order in which the sources of settings count: a flag beats the
 * environment, which beats the file, which beats the default. */
#ifndef LARDER_SERVICE_SETTINGS_FLAGS_H
#define LARDER_SERVICE_SETTINGS_FLAGS_H

#include <stdio.h>

#include "service/settings/settings.h"

enum command {
    COMMAND_SERVE,
    COMMAND_HEALTH,
    COMMAND_CHECK_CONFIG,
    COMMAND_HELP,
    COMMAND_VERSION,
};

/* Both lists end in NULL, and `arguments` leaves out the program's name. */
bool options_read(char *const *arguments, char *const *environment, enum command *command,
                  struct settings *settings, struct api_complaint *complaint);

/* Logs what was passed over. Separate, since the settings say how to log. */
void options_warn(char *const *environment, const struct settings *settings);

void options_print_help(FILE *out);

#endif
