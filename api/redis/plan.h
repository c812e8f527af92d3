/* The commands of one request, and what has become of each. */
#ifndef LARDER_API_REDIS_PLAN_H
#define LARDER_API_REDIS_PLAN_H

#include "api/request/request.h"

#define PLAN_MOST_STEPS ((size_t)1000)
#define PLAN_MOST_ARGUMENTS ((size_t)1 << 20) /* of all steps together */

enum plan_kind {
    PLAN_COMMAND,
    PLAN_PIPELINE,
    PLAN_TRANSACTION,
};

/* An error that takes no memory, and stands in for a command's result. Its text goes after the
 * problem's word, such as ERR. */
struct excuse {
    enum problem problem;
    const char *text;
};

/* One command. */
struct step {
    uint32_t first; /* among the plan's arguments */
    uint32_t count;
    enum problem problem; /* if its result is an error */
    bool is_write;
    const struct excuse *excuse;
    size_t result_start; /* on the tape */
    size_t reply_bytes;  /* once it has been rendered */
};

/* The arguments point into the request's own memory. A short plan needs no other. */
struct plan {
    enum plan_kind kind;
    struct step *steps;
    size_t step_count;
    size_t step_capacity;
    struct bytes *arguments;
    size_t argument_count;
    size_t argument_capacity;
    struct step first_steps[2];
    struct bytes first_arguments[16];
};

/* The plan must be zeroed, and must not move. */
void plan_open(struct plan *plan, enum plan_kind kind);
void plan_close(struct plan *plan);

/* False if they have answered, or the request has to wait for memory. */
bool plan_add_step(struct plan *plan, struct request *request);
bool plan_grow_arguments(struct plan *plan, struct request *request);

/* To the last step. */
static inline bool plan_add_argument(struct plan *plan, struct request *request,
                                     struct bytes argument) {
    if (plan->argument_count == plan->argument_capacity && !plan_grow_arguments(plan, request)) {
        return false;
    }
    plan->arguments[plan->argument_count++] = argument;
    plan->steps[plan->step_count - 1].count++;
    return true;
}

/* For when all steps have run. */
void plan_drop_arguments(struct plan *plan, struct request *request);

#endif
