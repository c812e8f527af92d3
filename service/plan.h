/* The settings, checked against each other and against the machine: all that can be known to be
 * wrong before anything is opened. */
#ifndef LARDER_SERVICE_PLAN_H
#define LARDER_SERVICE_PLAN_H

#include "service/addresses.h"
#include "service/limits.h"

struct plan {
    struct settings settings;
    struct machine machine;
    struct addresses addresses;
};

/* Completes a plan whose settings have been read. */
bool plan_make(struct plan *plan, struct api_complaint *complaint);

/* Resolves and checks the settings again, after a change to them or to the machine. */
bool plan_revise(struct plan *plan, struct api_complaint *complaint);

/* Logs what is allowed but unwise. */
void plan_warn(const struct plan *plan);

/* Reads the certificate and key, and gives them to the API; with NULL, only checks them. */
bool plan_load_certificate(const struct plan *plan, struct api *api,
                           struct api_complaint *complaint);

struct plan_text {
    char text[256];
};

/* The limits in force, for the log. */
struct plan_text plan_describe_limits(const struct plan *plan);

#endif
