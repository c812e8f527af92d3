/* Takes a request under /redis through its stages, and answers for what its job holds. */
#include "api/redis/redis.h"

#include "api/connection/connections.h"
#include "api/connection/holdings.h"
#include "api/redis/job.h"
#include "api/redis/json_form.h"
#include "api/redis/path_form.h"
#include "api/request/memory.h"

/* Walking this much of a tape takes about a tenth of a millisecond. */
#define TAPE_BYTES_A_MILLISECOND (256 * KIB)

static void release_job(struct job *held, struct store *store) {
    (void)store;
    struct redis_job *job = (struct redis_job *)held;
    if (job->call_is_open) {
        blocking_end(&job->blocking);
        call_release(&job->call, true);
    }
    result_reader_close(&job->rendering.reader);
    result_close(&job->result);
    plan_close(&job->plan);
}

/* The budget asks often. The figure changes only with the store's transit_bytes, and that of a long
 * tape may be a little old. */
static size_t pinned_bytes(struct job *held) {
    struct redis_job *job = (struct redis_job *)held;
    if (job->result.pins == 0) {
        return 0;
    }
    size_t transit_bytes = store_transit_bytes(job->result.store);
    uint64_t now_ms = store_now_ms(job->result.store);
    if ((transit_bytes != job->pinned.transit_bytes || job->result.pins != job->pinned.pins) &&
        now_ms >= job->pinned.holds_until_ms) {
        /* A version that is pinned twice would count twice. */
        job->pinned.bytes =
            transit_bytes ? size_min(result_pinned_bytes(&job->result), transit_bytes) : 0;
        job->pinned.transit_bytes = transit_bytes;
        job->pinned.pins = job->result.pins;
        job->pinned.holds_until_ms =
            now_ms + (transit_bytes ? job->result.length / TAPE_BYTES_A_MILLISECOND : 0);
    }
    return job->pinned.bytes;
}

static struct redis_job *start_job(struct request *request, enum plan_kind kind) {
    struct redis_job *job = request_start_job(request, sizeof *job, release_job);
    if (!job) {
        return NULL;
    }
    job->job.pinned_bytes = pinned_bytes;
    job->request = job->allowance.request = request;
    plan_open(&job->plan, kind);
    job->result.store = request->context->store;
    job->result.credit = allowance_credit(&job->allowance);
    job->rendering.plan = &job->plan;
    job->rendering.reader.result = &job->result;
    job->rendering.uses_base64 = request->head.asks_for_base64;
    return job;
}

/* From then on its size is no longer open: what the commands need, they ask for one by one. */
static bool read_steps(struct redis_job *job) {
    struct request *request = job->request;
    return (request->route->body == BODY_ARGUMENT
                ? path_form_read(request, &job->plan)
                : json_form_read(request, &job->plan, &job->json_depth)) &&
           request_reserve_rest(request, 0);
}

static void serve(struct request *request, enum plan_kind kind) {
    struct redis_job *job =
        request->held->job ? (struct redis_job *)request->held->job : start_job(request, kind);
    if (!job) {
        return;
    }
    allowance_resume(&job->allowance);
    if (job->stage == STAGE_READING && read_steps(job)) {
        job->stage = STAGE_REVIEWING;
    }
    if (job->stage == STAGE_REVIEWING && review_steps(job)) {
        job->stage = STAGE_RUNNING;
        job->next_step = 0;
    }
    if (job->stage == STAGE_RUNNING && run_steps(job)) {
        job->stage = STAGE_ANSWERING;
        plan_drop_arguments(&job->plan, request);
        holdings_drop_body(&request->connections->budget, request->connection);
    }
    if (job->stage == STAGE_ANSWERING) {
        answer_steps(job);
    }
}

void redis_command(struct request *request) {
    serve(request, PLAN_COMMAND);
}

void redis_pipeline(struct request *request) {
    serve(request, PLAN_PIPELINE);
}

void redis_transaction(struct request *request) {
    serve(request, PLAN_TRANSACTION);
}

void redis_path(struct request *request) {
    serve(request, PLAN_COMMAND);
}
