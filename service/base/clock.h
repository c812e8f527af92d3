/* The time since boot, the processor time and the date. */
#ifndef LARDER_SERVICE_BASE_CLOCK_H
#define LARDER_SERVICE_BASE_CLOCK_H

#include <stdint.h>

/* A store_clock. It keeps running while the machine sleeps, and ignores changes of the date. */
uint64_t clock_microseconds(void *unused);
/* The processor time of the calling thread. */
uint64_t clock_thread_microseconds(void);
/* The date, which can be set to any time. */
int64_t clock_unix_ms(void);

#endif
