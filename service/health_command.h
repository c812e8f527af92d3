/* `larder health`: a probe for container images that have no curl. */
#ifndef LARDER_SERVICE_HEALTH_COMMAND_H
#define LARDER_SERVICE_HEALTH_COMMAND_H

#include "api/api.h"

/* Asks for /readyz at one of the addresses of the setting `listen`. */
bool health_command_run(const char *listen, struct api_complaint *complaint);

#endif
