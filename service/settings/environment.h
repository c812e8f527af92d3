/* Settings from LARDER_NAME variables. `environment` is a list of NAME=VALUE that ends in NULL. */
#ifndef LARDER_SERVICE_SETTINGS_ENVIRONMENT_H
#define LARDER_SERVICE_SETTINGS_ENVIRONMENT_H

#include "service/settings/settings.h"

/* The value of LARDER_CONFIG, or NULL. */
const char *environment_config_path(char *const *environment);
/* A bad value fails it, and an unknown name is passed over. */
bool environment_read(char *const *environment, struct settings *settings,
                      struct api_complaint *complaint);
/* Logs the variables that were passed over. */
void environment_warn(char *const *environment, const struct log *log);

#endif
