/* Keeps the pins of a command that pauses, and says when it should. */
#include "api/commands/walking.h"

#define EFFORT_BETWEEN_READINGS (16 * KIB)

bool source_pin(struct call *call, const struct source *source) {
    return !source->entry || store_pin(source->entry) ||
           call_fail_as(call, PROBLEM_ALLOCATION_FAILED,
                        "ERR too many replies are being read from this key: try again");
}

void source_unpin(struct call *call, const struct source *source) {
    if (source->entry) {
        store_unpin(call_store(call), source->entry);
    }
}

static void end_walk(struct call *call) {
    source_unpin(call, call->job);
}

void *walk_begin(struct call *call, const struct source *source, size_t job_size) {
    struct source *job = call_allocate(call, 1, job_size);
    if (!job || !source_pin(call, source)) {
        return NULL;
    }
    *job = *source;
    call->job = job;
    call->release_job = end_walk;
    return job;
}

bool walk_must_stop(struct call *call, struct effort *effort) {
    if (result_is_spoiled(call->result)) {
        return true;
    }
    if (effort->bytes < EFFORT_BETWEEN_READINGS) {
        return false;
    }
    effort->bytes = 0;
    return call_pause(call);
}
