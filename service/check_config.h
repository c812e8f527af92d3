/* `larder --check-config`. */
#ifndef LARDER_SERVICE_CHECK_CONFIG_H
#define LARDER_SERVICE_CHECK_CONFIG_H

#include "service/settings/effective_config.h"

/* Finds out what start-up would only by opening things, as far as that can be told without changing
 * any. A port or a dir that is in use passes, since the server that is about to be replaced has
 * them. */
bool check_config_try(const struct effective_config *config, struct api_complaint *complaint);

/* Prints the settings as a config file that would give the same. */
void check_config_print(const struct settings *settings);

#endif
