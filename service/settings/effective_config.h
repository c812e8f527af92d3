/* The settings, checked against each other and against the machine: all that can be known to be
 * wrong before anything is opened. */
#ifndef LARDER_SERVICE_SETTINGS_EFFECTIVE_CONFIG_H
#define LARDER_SERVICE_SETTINGS_EFFECTIVE_CONFIG_H

#include "service/container/cgroup.h"
#include "service/container/limits.h"
#include "service/settings/addresses.h"

struct plan {
    struct settings settings;
    struct machine machine;
    struct addresses addresses;
};

/* Completes a plan whose settings, and the tokens in them, have been read. */
bool plan_make(struct plan *plan, struct api_complaint *complaint);

/* Reads the limits of the settings' cgroup-dir into the machine. */
enum cgroup_reading plan_read_container(struct plan *plan, struct api_complaint *complaint);

/* Resolves and checks the settings again, after a change to them or to the machine. */
bool plan_revise(struct plan *plan, struct api_complaint *complaint);

/* Logs what is allowed but unwise. */
void plan_warn(const struct plan *plan);
void plan_warn_of_memory(const struct plan *plan);

struct plan_text {
    char text[256];
};

/* The limits in force, for the log. */
struct plan_text plan_describe_limits(const struct plan *plan);

#endif
