/* Sends the results. A short reply is rendered once, into a buffer. A long one is rendered twice:
 * in slices to learn its length, and again as the client takes it, so that it needs no memory
 * beyond the tape and one piece. */
#include <stdlib.h>

#include "api/redis/job.h"
#include "api/request/disk_wait.h"
#include "api/request/memory.h"
#include "api/request/piece_reply.h"
#include "api/request/reply.h"

#define SHORT_REPLY_BYTES (64 * KIB)
#define PIECE_BYTES (32 * KIB)
/* This much is taken without asking, as for any short answer. */
#define SMALL_PIECE_BYTES (4 * KIB)

static const struct excuse OVER_OUTPUT_LIMIT = {
    PROBLEM_RESPONSE_TOO_LARGE,
    "this result would take the reply over the hard client-output-buffer-limit"};

/* A lone command's error is that of the request. */
static unsigned status_of(const struct redis_job *job) {
    if (job->plan.kind != PLAN_COMMAND || !job->rendering.is_error) {
        return MHD_HTTP_OK;
    }
    job->request->context->counters.error_replies++;
    return job->plan.steps[0].problem == PROBLEM_FORBIDDEN ? MHD_HTTP_FORBIDDEN
                                                           : MHD_HTTP_BAD_REQUEST;
}

/* ---- In one buffer ---- */

/* False if there is no room for it at once, with as much again for the kernel. */
static bool send_whole(struct redis_job *job, struct bytes text) {
    struct request *request = job->request;
    char *body = text.length <= SMALL_PIECE_BYTES
                     ? malloc(text.length)
                     : request_try_allocate(request, text.length, text.length);
    if (!body) {
        return false;
    }
    response_set(request->response, request->context->store, status_of(job),
                 &(struct response_body){{memcpy(body, text.data, text.length), text.length},
                                         JSON_TYPE,
                                         NEVER_KEPT,
                                         .must_be_copied = false});
    request->response->owned_body = body;
    request->response->heap_bytes = text.length;
    return true;
}

/* ---- In pieces ---- */

struct sender {
    const struct holdings *held; /* whose job is gone once the connection is being closed */
    size_t piece_bytes;
};

/* The last piece is asked for with no room to spare, so pieces are not rendered in place. */
static ssize_t give_piece(void *state, uint64_t position, char *out, size_t capacity) {
    const struct sender *sender = state;
    struct redis_job *job = (struct redis_job *)sender->held->job;
    if (!job || position != job->rendering.length) {
        return MHD_CONTENT_READER_END_WITH_ERROR;
    }
    char space[PIECE_BYTES];
    size_t length = render_piece(&job->rendering, space, sender->piece_bytes);
    if (length == 0 || length > capacity) {
        return MHD_CONTENT_READER_END_WITH_ERROR;
    }
    memcpy(out, space, length);
    return (ssize_t)length;
}

static void send_in_pieces(struct redis_job *job) {
    struct request *request = job->request;
    struct sender sender = {
        request->held, request_try_admit(request, PIECE_BYTES) ? PIECE_BYTES : SMALL_PIECE_BYTES};
    reply_in_pieces(request, status_of(job),
                    &(struct piece_body){job->rendering.length, sender.piece_bytes, JSON_TYPE,
                                         NEVER_KEPT, give_piece, &sender, sizeof sender});
    request->response->is_fed_by_job = true;
    render_rewind(&job->rendering);
}

/* ---- Measuring ---- */

/* The result of a write is sent whatever its size, since it may be all that is left of what was
 * taken. Reads beside it give way. True if any did. */
static bool withhold_reads(struct redis_job *job, size_t limit) {
    struct step *const end = job->plan.steps + job->plan.step_count;
    size_t length = job->rendering.length;
    for (const struct step *step = job->plan.steps; step < end; step++) {
        length -= step->is_write || step->excuse ? 0 : step->reply_bytes;
    }
    bool has_withheld = false;
    for (struct step *step = job->plan.steps; step < end; step++) {
        if (step->is_write || step->excuse) {
            continue;
        }
        if (length + step->reply_bytes > limit && step->reply_bytes > RENDER_LEAST_BYTES / 8) {
            step->excuse = &OVER_OUTPUT_LIMIT;
            has_withheld = true;
        } else {
            length += step->reply_bytes;
        }
    }
    return has_withheld;
}

/* Whether the rendering, which has stopped, must start again with other steps or more credit. */
static bool needs_another_try(struct redis_job *job) {
    struct rendering *rendering = &job->rendering;
    if (rendering->next == RENDER_STARVED) {
        struct step *step = &job->plan.steps[rendering->step];
        size_t bytes = rendering->reader.element.wanted_bytes;
        step->excuse =
            step->excuse ? step->excuse : allowance_enlarge(&job->allowance, bytes + bytes / 8);
        return true;
    }
    size_t limit = job->request->context->config.output_limits[API_CLASS_NORMAL].hard_bytes;
    return limit && rendering->length > limit && job->request->input->has_written &&
           withhold_reads(job, limit);
}

/* True once the length is known. `whole` is the reply, if it has all fitted in `space`. */
static bool measure(struct redis_job *job, char space[SHORT_REPLY_BYTES], struct bytes *whole) {
    struct request *request = job->request;
    struct rendering *rendering = &job->rendering;
    do {
        const struct excuse *excuse =
            job->plan.kind == PLAN_COMMAND ? job->plan.steps->excuse : NULL;
        if (excuse) {
            reply_problem(request, excuse->problem, "%s", excuse->text);
            return false;
        }
        size_t length = render_piece(rendering, space, SHORT_REPLY_BYTES);
        if (render_goes_on(rendering)) {
            continue;
        }
        if (!needs_another_try(job)) {
            *whole = (struct bytes){length == rendering->length ? space : NULL, length};
            return true;
        }
        render_rewind(rendering);
    } while (!request_has_to_wait(request) && !request_slice_is_over(request));
    return false;
}

void answer_steps(struct redis_job *job) {
    struct request *request = job->request;
    char space[SHORT_REPLY_BYTES];
    struct bytes whole;
    if (!measure(job, space, &whole) ||
        !(request->input->has_written || reply_may_be(request, job->rendering.length))) {
        return;
    }
    if (!whole.data || !send_whole(job, whole)) {
        send_in_pieces(job);
    }
    if (request->has_flushed) {
        disk_wait_demand_durable(request);
    } else if (job->changes_data) {
        disk_wait_after_write(request);
    }
}
