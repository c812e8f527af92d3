/* What a request under /redis keeps from its first slice until its answer has been sent, and the
 * stages that it goes through. Each stage returns true once it is complete. Otherwise it has
 * answered, or is to be called again: on the next turn, or after the wait that it has asked for. */
#ifndef LARDER_API_REDIS_JOB_H
#define LARDER_API_REDIS_JOB_H

#include "api/commands/call.h"
#include "api/redis/allowance.h"
#include "api/redis/blocking.h"
#include "api/redis/render.h"

struct redis_job {
    struct job job;
    struct request *request;
    enum {
        STAGE_READING,
        STAGE_REVIEWING,
        STAGE_RUNNING,
        STAGE_ANSWERING,
    } stage;

    struct plan plan;
    unsigned json_depth;
    size_t next_step; /* to review, and then to run */

    struct allowance allowance;
    struct result result; /* of all steps, one after another */
    struct call call;
    struct blocking blocking;
    bool call_is_open; /* it has run, and is to run again */
    bool changes_data; /* some step has, or would have if the keys had been otherwise */

    struct rendering rendering;

    /* The last result_pinned_bytes, and when it was taken. */
    struct {
        size_t bytes;
        size_t transit_bytes;
        size_t pins;
        uint64_t holds_until_ms;
    } pinned;
};

/* Refuses, before any step has run, what is wrong with the request as a whole. */
bool review_steps(struct redis_job *job);
bool run_steps(struct redis_job *job);
void answer_steps(struct redis_job *job);

/* Sets up the job's call for a step. Its listing is NULL unless its name and arity are right. */
void run_prepare_call(struct redis_job *job, const struct step *step);

#endif
