#include "service/disk/worker.h"

#include <errno.h>
#include <sys/eventfd.h>

static void *work(void *context) {
    struct worker *worker = context;
    for (bool ends = false; !ends;) {
        while (sem_wait(&worker->asked) != 0) {
        }
        ends = worker->ends;
        worker->run_errand(worker->context);
        atomic_store(&worker->done, true);
        eventfd_write(worker->wakeup, 1);
    }
    return NULL;
}

bool worker_start(struct worker *worker) {
    sem_init(&worker->asked, 0, 0);
    atomic_store(&worker->done, true);
    errno = pthread_create(&worker->thread, NULL, work, worker);
    return errno == 0;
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
}
