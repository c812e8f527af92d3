/* What the process can learn from the kernel about itself and its machine. */
#ifndef LARDER_SERVICE_CONTAINER_PROCESS_H
#define LARDER_SERVICE_CONTAINER_PROCESS_H

#include <stdint.h>

#include "store/bytes.h"

/* A store_clock. It keeps running while the machine sleeps, and ignores changes of the date. */
uint64_t system_microseconds(void *unused);
/* The processor time of the calling thread. */
uint64_t system_thread_microseconds(void);
int64_t system_unix_ms(void);

size_t system_total_bytes(void);

/* A handle on the process's own figures, opened early so that it works with no descriptor to spare.
 * -1 without /proc, and every figure is then 0. */
int system_open_status(void);

struct process_size {
    size_t resident;
    size_t swapped;
};

struct process_size system_process_size(int status);

/* Unmaps the pages of code and constants, most of which only start-up needed. The rest come back
 * from the page cache as they are used. */
void system_release_code(void);

/* Raises the descriptor limit as far as is allowed, and returns it. */
size_t system_raise_descriptor_limit(void);

#endif
