/* Saying why something failed, in one line for the user. */
#ifndef LARDER_SERVICE_BASE_COMPLAINT_H
#define LARDER_SERVICE_BASE_COMPLAINT_H

#include "api/api.h"

/* Fills in a complaint, and returns false for the caller to pass on. */
bool complain(struct api_complaint *complaint, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
