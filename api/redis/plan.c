/* Grows a plan's two arrays, within its limits and on the connection's account. */
#include "api/redis/plan.h"

#include <stdlib.h>

#include "api/request/memory.h"
#include "api/request/reply.h"

/* Below this size an array grows eightfold, so that a usual pipeline moves it only twice. */
#define SHORT_ARRAY_BYTES (4 * KIB)

void plan_open(struct plan *plan, enum plan_kind kind) {
    plan->kind = kind;
    plan->steps = plan->first_steps;
    plan->step_capacity = COUNT_OF(plan->first_steps);
    plan->arguments = plan->first_arguments;
    plan->argument_capacity = COUNT_OF(plan->first_arguments);
}

void plan_close(struct plan *plan) {
    if (plan->steps != plan->first_steps) {
        free(plan->steps);
    }
    if (plan->arguments != plan->first_arguments) {
        free(plan->arguments);
    }
}

struct array {
    void *elements;
    const void *first_space; /* which is not from malloc */
    size_t element_bytes;
    size_t most;
};

/* The array is full. Returns where it is now, or NULL if it is as it was. */
static void *grow(struct request *request, struct array array, size_t *capacity) {
    size_t bytes = *capacity * array.element_bytes;
    size_t larger = size_min(*capacity * (bytes < SHORT_ARRAY_BYTES ? 8 : 2), array.most);
    bool is_first = array.elements == array.first_space;
    void *moved = request_resize(request, is_first ? NULL : array.elements, is_first ? 0 : bytes,
                                 larger * array.element_bytes);
    if (!moved) {
        return NULL;
    }
    *capacity = larger;
    return is_first ? memcpy(moved, array.elements, bytes) : moved;
}

static bool grow_steps(struct plan *plan, struct request *request) {
    if (plan->step_count == PLAN_MOST_STEPS) {
        reply_problem(request, PROBLEM_BATCH_TOO_LARGE,
                      "A pipeline or a transaction has at most %zu commands.", PLAN_MOST_STEPS);
        return false;
    }
    struct step *steps = grow(
        request, (struct array){plan->steps, plan->first_steps, sizeof *steps, PLAN_MOST_STEPS},
        &plan->step_capacity);
    plan->steps = steps ? steps : plan->steps;
    return steps != NULL;
}

bool plan_add_step(struct plan *plan, struct request *request) {
    if (plan->step_count == plan->step_capacity && !grow_steps(plan, request)) {
        return false;
    }
    plan->steps[plan->step_count++] = (struct step){.first = (uint32_t)plan->argument_count};
    return true;
}

bool plan_grow_arguments(struct plan *plan, struct request *request) {
    if (plan->argument_count == PLAN_MOST_ARGUMENTS) {
        reply_problem(request, PROBLEM_BATCH_TOO_LARGE,
                      "The commands of a request have at most %zu arguments in all.",
                      PLAN_MOST_ARGUMENTS);
        return false;
    }
    struct bytes *arguments = grow(request,
                                   (struct array){plan->arguments, plan->first_arguments,
                                                  sizeof *arguments, PLAN_MOST_ARGUMENTS},
                                   &plan->argument_capacity);
    plan->arguments = arguments ? arguments : plan->arguments;
    return arguments != NULL;
}

void plan_drop_arguments(struct plan *plan, struct request *request) {
    if (plan->arguments != plan->first_arguments) {
        free(plan->arguments);
        request_refund(request, plan->argument_capacity * sizeof *plan->arguments);
    }
    plan->arguments = plan->first_arguments;
    plan->argument_count = plan->argument_capacity = 0;
}
