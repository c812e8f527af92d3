/* The config file: `name value` lines with `#` comments, as in redis.conf. */
#ifndef LARDER_SERVICE_SETTINGS_CONFIG_FILE_H
#define LARDER_SERVICE_SETTINGS_CONFIG_FILE_H

#include "service/settings/settings.h"

/* Applies a file's text. `path` is only for messages. */
bool config_apply(struct settings *settings, const char *path, struct bytes text,
                  struct api_complaint *complaint);
bool config_read(struct settings *settings, const char *path, struct api_complaint *complaint);

#endif
