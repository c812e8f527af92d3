/* Where settings come from: a flag beats the environment, which beats the file, which beats the
 * default. */
#ifndef LARDER_SERVICE_SETTINGS_SOURCES_H
#define LARDER_SERVICE_SETTINGS_SOURCES_H

#include "service/settings/flags.h"

/* Both lists end in NULL, and `arguments` leaves out the program's name. */
bool sources_read(char *const *arguments, char *const *environment, enum command *command,
                  struct settings *settings, struct api_complaint *complaint);

/* Logs what was passed over. Separate, since the settings say how to log. */
void sources_warn(char *const *environment, const struct settings *settings);

#endif
