/* What the process can learn from the kernel about itself and its machine. */
#ifndef LARDER_SERVICE_CONTAINER_PROCESS_H
#define LARDER_SERVICE_CONTAINER_PROCESS_H

#include "store/bytes.h"

/* The machine's RAM. */
size_t process_machine_bytes(void);

/* A handle on the process's own figures, opened early so that it works with no descriptor to spare.
 * -1 without /proc, and every figure is then 0. */
int process_open_status(void);

struct process_size {
    size_t resident;
    size_t swapped;
};

struct process_size process_measure(int status);

/* Unmaps the pages of code and constants, most of which only start-up needed. The rest come back
 * from the page cache as they are used. */
void process_release_code(void);

/* Raises the descriptor limit as far as is allowed, and returns it. */
size_t process_raise_descriptor_limit(void);

#endif
