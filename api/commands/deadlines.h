/* Times as commands give them, and as deadlines on the store's clock. */
#ifndef LARDER_API_COMMANDS_DEADLINES_H
#define LARDER_API_COMMANDS_DEADLINES_H

#include "api/commands/call.h"

enum time_form {
    TIME_SECONDS,
    TIME_MILLISECONDS,
    TIME_UNIX_SECONDS,
    TIME_UNIX_MILLISECONDS,
    TIME_FORM_COUNT,
};

/* The deadline may have passed. A time after the start of the year 4000 counts as that instant,
 * which the data file can still hold. False if the call has ended. */
bool deadline_read(struct call *call, size_t index, enum time_form form, uint64_t *deadline_ms);
/* The same for SET and its like, which refuse a number below 1. */
bool deadline_read_positive(struct call *call, size_t index, enum time_form form,
                            uint64_t *deadline_ms);

/* A deadline that has not passed, to the nearest unit. */
int64_t deadline_as(const struct call *call, uint64_t deadline_ms, enum time_form form);

#endif
