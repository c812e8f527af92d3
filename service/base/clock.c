/* Reads the kernel's clocks. */
#include "service/base/clock.h"

#include <time.h>

static uint64_t microseconds_of(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

uint64_t clock_microseconds(void *unused) {
    (void)unused;
    return microseconds_of(CLOCK_BOOTTIME);
}

uint64_t clock_thread_microseconds(void) {
    return microseconds_of(CLOCK_THREAD_CPUTIME_ID);
}

int64_t clock_unix_ms(void) {
    return (int64_t)(microseconds_of(CLOCK_REALTIME) / 1000);
}
