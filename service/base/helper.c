/* Starts a detached thread with a small stack. */
#include "service/base/helper.h"

#include <pthread.h>
#include <stdlib.h>

#include "store/bytes.h"

#define STACK_BYTES (512 * KIB)

struct task {
    void (*work)(void *argument);
    void *argument;
};

static void *run(void *context) {
    struct task task = *(struct task *)context;
    free(context);
    task.work(task.argument);
    return NULL;
}

bool helper_start(void *context, void (*work)(void *argument), void *argument) {
    (void)context;
    pthread_attr_t attributes;
    struct task *task = malloc(sizeof *task);
    if (!task || pthread_attr_init(&attributes) != 0) {
        free(task);
        return false;
    }
    *task = (struct task){work, argument};
    pthread_t thread;
    bool has_started = pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED) == 0 &&
                       pthread_attr_setstacksize(&attributes, STACK_BYTES) == 0 &&
                       pthread_create(&thread, &attributes, run, task) == 0;
    pthread_attr_destroy(&attributes);
    if (!has_started) {
        free(task);
    }
    return has_started;
}
