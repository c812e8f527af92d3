/* A binary heap whose members know their place in it. */
#include "api/connection/alarms.h"

#include <stdlib.h>

#define FIRST_CAPACITY ((size_t)16)

static void put_at(struct alarms *alarms, size_t place, struct alarm *alarm) {
    alarms->heap[place] = alarm;
    alarm->place = place;
}

/* Fills an empty place, by moving the gap to where the alarm belongs. */
static void settle(struct alarms *alarms, size_t gap, struct alarm *alarm) {
    struct alarm **heap = alarms->heap;
    for (; gap > 1 && heap[gap / 2]->due_ms > alarm->due_ms; gap /= 2) {
        put_at(alarms, gap, heap[gap / 2]);
    }
    for (size_t child; (child = 2 * gap) <= alarms->count; gap = child) {
        child += child < alarms->count && heap[child + 1]->due_ms < heap[child]->due_ms;
        if (heap[child]->due_ms >= alarm->due_ms) {
            break;
        }
        put_at(alarms, gap, heap[child]);
    }
    put_at(alarms, gap, alarm);
}

bool alarms_set(struct alarms *alarms, struct alarm *alarm, uint64_t due_ms) {
    if (alarms->count + 1 >= alarms->capacity) {
        size_t capacity = size_max(FIRST_CAPACITY, 2 * alarms->capacity);
        struct alarm **heap = realloc((void *)alarms->heap, capacity * sizeof(struct alarm *));
        if (!heap) {
            return false;
        }
        alarms->heap = heap;
        alarms->capacity = capacity;
    }
    alarm->due_ms = due_ms;
    alarms->count++;
    settle(alarms, alarms->count, alarm);
    return true;
}

void alarms_cancel(struct alarms *alarms, struct alarm *alarm) {
    if (alarm->place == 0) {
        return;
    }
    struct alarm *last = alarms->heap[alarms->count--];
    if (last != alarm) {
        settle(alarms, alarm->place, last);
    }
    alarm->place = 0;
    if (alarms->count == 0) {
        free((void *)alarms->heap);
        *alarms = (struct alarms){0};
    }
}
