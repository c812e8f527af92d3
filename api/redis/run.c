/* Runs a plan's steps in order: those of a pipeline in slices, and those of a transaction in one
 * piece. Whatever befalls a step, it ends with a result or an excuse, and the next one runs. */
#include "api/commands/dispatch.h"
#include "api/connection/connections.h"
#include "api/redis/job.h"
#include "api/request/disk_wait.h"
#include "api/request/meters.h"
#include "api/request/reply.h"

/* The clock is read after this much work, counted in arguments. */
#define WORK_BETWEEN_CLOCKS ((size_t)32)
/* A transaction cannot wait halfway, so it starts with this much of the tape for each step. */
#define USUAL_RESULT_BYTES ((size_t)32)

static const struct excuse DISK_HAS_FAILED = {
    PROBLEM_DISK_WRITE_FAILED,
    "Writes are refused until the disk works again. The log and /memory/doctor say more."};

enum step_state {
    STEP_ENDED,
    STEP_AGAIN, /* at once */
    STEP_LATER, /* on the next turn, or after the wait that has been asked for */
};

void run_prepare_call(struct redis_job *job, const struct step *step) {
    struct request *request = job->request;
    struct catalogue *catalogue = request->meters->catalogue;
    const struct bytes *arguments = &job->plan.arguments[step->first];
    job->call = (struct call){.context = request->context,
                              .catalogue = catalogue,
                              .request = request,
                              .result = &job->result,
                              .room = {.claim = &request->held->claim},
                              .role = request->role,
                              .is_atomic = job->plan.kind == PLAN_TRANSACTION,
                              .arguments = arguments,
                              .count = step->count,
                              .listing = dispatch_find(catalogue, arguments, step->count)};
}

/* ---- The disk ---- */

static bool is_named(const struct call *call, const char *name) {
    return strcmp(call->listing->command->name, name) == 0;
}

static bool is_write(const struct call *call) {
    return call->listing && call->listing->command->role > ROLE_READER &&
           call->role >= call->listing->command->role;
}

static bool changes_data(const struct call *call) {
    return is_write(call) && (call->listing->command->keys.first || !is_named(call, "publish"));
}

static bool only_removes_keys(const struct call *call) {
    return is_named(call, "del") || is_named(call, "unlink") || is_named(call, "flushdb") ||
           is_named(call, "flushall");
}

static bool disk_is_well(const struct request *request) {
    return !request->context->disk.refuses_writes && !request->context->disk.backlogged;
}

/* For a step that changes data. Only a pipeline goes on without it. */
static enum step_state ask_disk(struct redis_job *job, struct step *step) {
    struct request *request = job->request;
    bool only_removes = only_removes_keys(&job->call);
    if (job->plan.kind == PLAN_PIPELINE && disk_wait_refuses_write(request, only_removes)) {
        step->excuse = &DISK_HAS_FAILED;
        return STEP_ENDED;
    }
    return disk_wait_admits_write(request, only_removes) ? STEP_AGAIN : STEP_LATER;
}

/* ---- One step ---- */

static enum step_state find_credit(struct redis_job *job, struct step *step) {
    /* The tape grows by an eighth at least. */
    size_t bytes = job->call.wanted_bytes + job->result.capacity / 8;
    step->excuse = job->call.is_atomic ? allowance_excuse(&job->allowance, bytes)
                                       : allowance_enlarge(&job->allowance, bytes);
    if (step->excuse) {
        result_trim(&job->result);
        return STEP_ENDED;
    }
    return request_has_to_wait(job->request) ? STEP_LATER : STEP_AGAIN;
}

/* A call that was blocked has been run for us, and only its outcome is left to act on. */
static enum step_state run_call(struct redis_job *job, struct step *step) {
    struct request *request = job->request;
    struct call *call = &job->call;
    if (!job->blocking.has_outcome) {
        call->slice_end_us = request->slice_started_us + REQUEST_SLICE_US;
        call->room.scratch_bytes = budget_free_bytes(&request->connections->budget);
        dispatch_run(call);
    }
    job->blocking.has_outcome = false;
    if (call->outcome == CALL_BLOCKED && blocking_begin(&job->blocking, call)) {
        return STEP_LATER;
    }
    switch (call->outcome) {
    case CALL_DONE:
        step->problem = PROBLEM_COMMAND_FAILED; /* a script can return an error */
        return STEP_ENDED;
    case CALL_FAILED:
        step->problem = call->problem;
        return STEP_ENDED;
    case CALL_STARVED:
        return find_credit(job, step);
    case CALL_BLOCKED:
    case CALL_AGAIN:
    case CALL_PAUSED:
        break;
    }
    return STEP_LATER;
}

static void open_step(struct redis_job *job, struct step *step) {
    run_prepare_call(job, step);
    step->is_write = is_write(&job->call);
    step->result_start = job->result.length;
    job->allowance.asked_bytes = 0;
    job->allowance.has_denied = false;
    job->blocking.deadline_ms = 0;
    job->call_is_open = true;
}

/* A write that failed counts too: a script may have changed something first. */
static void close_step(struct redis_job *job, const struct step *step) {
    struct request *request = job->request;
    if (step->excuse) {
        call_release(&job->call, true);
        store_drop_claim(request->context->store, &request->held->claim);
    } else if (step->is_write) {
        request->input->has_written = true;
        job->changes_data = job->changes_data || changes_data(&job->call);
    }
    request->context->counters.error_replies +=
        job->plan.kind != PLAN_COMMAND && (step->excuse || job->call.outcome == CALL_FAILED);
    job->call_is_open = false;
    job->next_step++;
}

/* Whether the next step has ended. */
static bool run_step(struct redis_job *job) {
    struct step *step = &job->plan.steps[job->next_step];
    if (!job->call_is_open) {
        open_step(job, step);
    }
    enum step_state state = STEP_AGAIN;
    bool starts =
        !job->call.is_atomic && job->call.outcome != CALL_PAUSED && !job->blocking.has_outcome;
    if (starts && !blocking_lets_run(job->request, &job->call)) {
        return false;
    }
    if (starts && !disk_is_well(job->request) && changes_data(&job->call)) {
        state = ask_disk(job, step);
    }
    while (state == STEP_AGAIN) {
        state = run_call(job, step);
    }
    if (state == STEP_ENDED) {
        close_step(job, step);
    }
    return state == STEP_ENDED;
}

/* ---- All steps ---- */

/* Nearly every command has a key first, and a wrong guess costs little. */
static struct bytes likely_key(const struct plan *plan, size_t step) {
    return step < plan->step_count && plan->steps[step].count > 1
               ? plan->arguments[plan->steps[step].first + 1]
               : (struct bytes){0};
}

/* The same goes for the name of an element after the key, or after a score. */
static void prefetch_elements(const struct redis_job *job) {
    const struct plan *plan = &job->plan;
    struct element_hint hints[STORE_MOST_HINTS];
    size_t count = 0;
    size_t end = size_min(job->next_step + STORE_MOST_HINTS, plan->step_count);
    for (const struct step *step = &plan->steps[job->next_step]; step < &plan->steps[end]; step++) {
        const struct bytes *arguments = &plan->arguments[step->first];
        if (step->count > 2) {
            hints[count++] =
                (struct element_hint){arguments[1], arguments[2], arguments[step->count - 1]};
        }
    }
    store_prefetch_elements(job->result.store, hints, count);
}

static void prefetch(const struct redis_job *job) {
    if (job->next_step % STORE_MOST_HINTS == 0 && job->next_step + 1 < job->plan.step_count &&
        store_has_large_trees(job->result.store)) {
        prefetch_elements(job);
    }
    size_t ahead = job->next_step + STORE_PREFETCH_LEAD;
    struct bytes key = likely_key(&job->plan, ahead);
    if (key.length > 0 && key.length <= STORE_MAX_KEY_BYTES &&
        !bytes_equal(key, likely_key(&job->plan, ahead - 1))) {
        store_prefetch(job->result.store, key);
    }
}

/* The arguments say little about a command that has no key or several, such as a script. */
static size_t work_of(const struct call *call) {
    const struct key_places *keys = call->listing ? &call->listing->command->keys : NULL;
    return keys && keys->first == 1 && keys->last == 1 && !keys->counted_at ? call->count + 2
                                                                            : WORK_BETWEEN_CLOCKS;
}

static bool run_in_slices(struct redis_job *job) {
    for (size_t work = 0; job->next_step < job->plan.step_count; work += work_of(&job->call)) {
        if (work >= WORK_BETWEEN_CLOCKS) {
            if (request_slice_is_over(job->request)) {
                return false;
            }
            work = 0;
        }
        prefetch(job);
        if (!run_step(job)) {
            return false;
        }
    }
    return true;
}

static bool disk_admits_all(struct redis_job *job) {
    for (size_t i = 0; i < job->plan.step_count; i++) {
        run_prepare_call(job, &job->plan.steps[i]);
        if (changes_data(&job->call) &&
            !disk_wait_admits_write(job->request, only_removes_keys(&job->call))) {
            return false;
        }
    }
    return true;
}

static bool reserve_tape(struct redis_job *job) {
    size_t bytes = RESULT_SPARE_BYTES + job->plan.step_count * USUAL_RESULT_BYTES;
    while (!result_reserve(&job->result, bytes)) {
        result_truncate(&job->result, 0);
        const struct excuse *excuse = allowance_enlarge(&job->allowance, bytes + bytes / 8);
        if (excuse) {
            reply_problem(job->request, excuse->problem, "%s", excuse->text);
        }
        if (excuse || request_has_to_wait(job->request)) {
            return false;
        }
    }
    return true;
}

static bool run_in_one_piece(struct redis_job *job) {
    if (!(disk_is_well(job->request) || disk_admits_all(job)) || !reserve_tape(job) ||
        !blocking_lets_run(job->request, NULL)) {
        return false;
    }
    store_begin_group(job->result.store, true);
    while (job->next_step < job->plan.step_count) {
        prefetch(job);
        run_step(job);
    }
    store_end_group(job->result.store);
    return true;
}

bool run_steps(struct redis_job *job) {
    return job->plan.kind == PLAN_TRANSACTION ? run_in_one_piece(job) : run_in_slices(job);
}
