/* `larder health`: a probe for container images that have no curl. */
#ifndef LARDER_SERVICE_HEALTH_COMMAND_H
#define LARDER_SERVICE_HEALTH_COMMAND_H

#include "service/settings/settings.h"

/* Asks the server that these settings describe for /readyz. */
bool health_check(const struct settings *settings, struct api_complaint *complaint);

#endif
