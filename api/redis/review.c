/* The checks that refuse a whole request: a write by GET, a key of another tag, and a transaction
 * with a command that could not run. */
#include "api/commands/dispatch.h"
#include "api/redis/job.h"
#include "api/request/reply.h"
#include "api/request/tag.h"
#include "api/request/tokens.h"
#include "api/text/text.h"

#define ARGUMENTS_BETWEEN_CLOCKS ((size_t)1024)

/* A link, an image or a crawler can cause a GET, and a browser adds Basic credentials by itself. */
static bool check_method(struct request *request, const struct command *command) {
    if (request->method > METHOD_HEAD || command->role == ROLE_READER ||
        tokens_is_bearer(request->head.authorization)) {
        return true;
    }
    request->context->counters.denied_requests++;
    reply_problem(request, PROBLEM_FORBIDDEN,
                  "'%s' writes, so by %s it is taken only with 'Authorization: Bearer TOKEN'. Send "
                  "that, or use POST.",
                  command->name, method_name(request->method));
    return false;
}

struct tag_check {
    const struct redis_job *job;
    struct bytes tag;
};

static bool check_tag(void *context, struct bytes key) {
    const struct tag_check *check = context;
    if (bytes_equal(tag_of(key), check->tag)) {
        return true;
    }
    reply_problem(check->job->request, PROBLEM_WRONG_TAG,
                  "The key '%s' of command %zu does not have the {%s} that Larder-Tag names, so it "
                  "may belong to another node.",
                  text_excerpt(key).text, check->job->next_step + 1, text_excerpt(check->tag).text);
    return false;
}

/* Running it only words its error, which becomes the whole answer. */
static void refuse_transaction(struct redis_job *job) {
    job->plan.kind = PLAN_COMMAND;
    job->plan.steps[0] = job->plan.steps[job->next_step];
    job->plan.step_count = 1;
}

static bool review_each(struct redis_job *job, struct bytes tag) {
    struct request *request = job->request;
    const struct call *call = &job->call;
    for (size_t arguments = 0; job->next_step < job->plan.step_count; job->next_step++) {
        if (arguments >= ARGUMENTS_BETWEEN_CLOCKS) {
            if (request_slice_is_over(request)) {
                return false;
            }
            arguments = 0;
        }
        struct step *step = &job->plan.steps[job->next_step];
        run_prepare_call(job, step);
        arguments += step->count;
        if (!call->listing || call->role < call->listing->command->role) {
            if (job->plan.kind == PLAN_TRANSACTION) {
                refuse_transaction(job);
                return true;
            }
        } else if (!check_method(request, call->listing->command) ||
                   (tag.data &&
                    !dispatch_each_key(call, check_tag, &(struct tag_check){job, tag}))) {
            return false;
        }
    }
    return true;
}

bool review_steps(struct redis_job *job) {
    struct request *request = job->request;
    if (job->plan.kind != PLAN_TRANSACTION && !request->head.tag.data &&
        request->method > METHOD_HEAD) {
        return true;
    }
    char space[STORE_MAX_KEY_BYTES];
    struct bytes tag;
    return tag_read(request, space, &tag) && review_each(job, tag);
}
