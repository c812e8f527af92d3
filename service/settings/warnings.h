/* Logs settings that are allowed but unwise. */
#ifndef LARDER_SERVICE_SETTINGS_WARNINGS_H
#define LARDER_SERVICE_SETTINGS_WARNINGS_H

#include "service/settings/effective_config.h"

void warn_of_settings(const struct effective_config *config);
/* Only those about memory, for when the container's limit has changed. */
void warn_of_memory_settings(const struct effective_config *config);

#endif
