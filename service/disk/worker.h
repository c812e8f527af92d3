/* A thread that waits for the disk on the event loop's behalf, one task at a time. From worker_send
 * until worker_is_done, what the task touches belongs to the thread, and otherwise to the loop. */
#ifndef LARDER_SERVICE_DISK_WORKER_H
#define LARDER_SERVICE_DISK_WORKER_H

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>

/* For one thread at a time. It is mapped in advance, since at vm.max_map_count none can be. */
struct worker_stack {
    char *mapping;
    bool is_taken;
};

/* False, with errno, on failure. */
bool worker_stack_map(struct worker_stack *stack);
/* Accepts one that is zeroed. */
void worker_stack_unmap(struct worker_stack *stack);

/* Set the first four fields, and start it. */
struct worker {
    void (*run_task)(void *context);
    void *context;
    int wakeup;                 /* an eventfd, written to after each task */
    struct worker_stack *stack; /* NULL to have one mapped as it starts */
    pthread_t thread;
    sem_t asked;
    atomic_bool done;
    bool ends;
};

/* False, with errno, if there is no thread to be had. */
bool worker_start(struct worker *worker);
/* The thread ends after the task that is the `last`. */
void worker_send(struct worker *worker, bool last);
bool worker_is_done(const struct worker *worker);
/* Waits for the last task, which must have been sent. */
void worker_join(struct worker *worker);

#endif
