/* The configuration in force: the settings with `auto` and percentages worked out for this machine,
 * and `listen` looked up. Building it finds all that can be known to be wrong before anything is
 * opened. */
#ifndef LARDER_SERVICE_SETTINGS_EFFECTIVE_CONFIG_H
#define LARDER_SERVICE_SETTINGS_EFFECTIVE_CONFIG_H

#include "service/container/cgroup.h"
#include "service/container/limits.h"
#include "service/settings/addresses.h"
#include "service/settings/settings.h"

/* Plain data, so that a change can be tried on a copy. */
struct effective_config {
    struct settings settings;
    struct machine machine;
    struct addresses addresses;
};

/* Fills in the rest, once the settings and the tokens in them have been read. */
bool effective_config_build(struct effective_config *config, struct api_complaint *complaint);

/* Reads the limits of the settings' cgroup-dir into the machine. */
enum cgroup_reading effective_config_read_container(struct effective_config *config,
                                                    struct api_complaint *complaint);

/* Resolves and checks the settings again, after a change to them or to the machine. */
bool effective_config_revise(struct effective_config *config, struct api_complaint *complaint);

struct limits_text {
    char text[256];
};

/* The limits in force, for the log. */
struct limits_text effective_config_describe(const struct effective_config *config);

#endif
