/* Instants at which something is due, with the earliest at hand. */
#ifndef LARDER_API_CONNECTION_ALARMS_H
#define LARDER_API_CONNECTION_ALARMS_H

#include <stdint.h>

#include "store/bytes.h"

#define ALARM_NEVER UINT64_MAX

/* Its owner embeds it, zeroed. */
struct alarm {
    uint64_t due_ms;
    size_t place; /* in the heap, from 1; 0 if it is not set */
};

/* Starts zeroed, and holds memory only while an alarm is set. */
struct alarms {
    struct alarm **heap;
    size_t count;
    size_t capacity;
};

/* False when memory is short. */
bool alarms_set(struct alarms *alarms, struct alarm *alarm, uint64_t due_ms);
/* Accepts an alarm that is not set. */
void alarms_cancel(struct alarms *alarms, struct alarm *alarm);

/* NULL if there is none. */
static inline struct alarm *alarms_earliest(const struct alarms *alarms) {
    return alarms->count > 0 ? alarms->heap[1] : NULL;
}

#endif
