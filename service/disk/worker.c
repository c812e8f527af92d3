/* A semaphore wakes the thread for a task, and an eventfd wakes the loop after it. */
#include "service/disk/worker.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <sys/mman.h>

#include "store/bytes.h"

#define STACK_BYTES (1024 * KIB)
#define GUARD_BYTES (64 * KIB) /* the largest page there is */

bool worker_stack_map(struct worker_stack *stack) {
    char *mapping = mmap(NULL, GUARD_BYTES + STACK_BYTES, PROT_NONE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    *stack = (struct worker_stack){.mapping = mapping == MAP_FAILED ? NULL : mapping};
    return stack->mapping &&
           mprotect(mapping + GUARD_BYTES, STACK_BYTES, PROT_READ | PROT_WRITE) == 0;
}

void worker_stack_unmap(struct worker_stack *stack) {
    if (stack->mapping) {
        munmap(stack->mapping, GUARD_BYTES + STACK_BYTES);
    }
}

static void *work(void *context) {
    struct worker *worker = context;
    for (bool ends = false; !ends;) {
        while (sem_wait(&worker->asked) != 0) {
        }
        ends = worker->ends;
        worker->run_task(worker->context);
        atomic_store(&worker->done, true);
        eventfd_write(worker->wakeup, 1);
    }
    return NULL;
}

bool worker_start(struct worker *worker) {
    sem_init(&worker->asked, 0, 0);
    atomic_store(&worker->done, true);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (worker->stack) {
        pthread_attr_setstack(&attributes, worker->stack->mapping + GUARD_BYTES, STACK_BYTES);
    }
    int error = pthread_create(&worker->thread, &attributes, work, worker);
    pthread_attr_destroy(&attributes);
    if (worker->stack) {
        worker->stack->is_taken = error == 0;
    }
    errno = error;
    return error == 0;
}

void worker_send(struct worker *worker, bool last) {
    worker->ends = last;
    atomic_store(&worker->done, false);
    sem_post(&worker->asked);
}

bool worker_is_done(const struct worker *worker) {
    return atomic_load(&worker->done);
}

void worker_join(struct worker *worker) {
    pthread_join(worker->thread, NULL);
    sem_destroy(&worker->asked);
    if (worker->stack) {
        worker->stack->is_taken = false;
    }
}
