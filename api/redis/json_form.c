/* Turns the tokens of a body into steps as they come, and says what is wrong with its shape. */
#include "api/redis/json_form.h"

#include "api/request/json_body.h"
#include "api/request/reply.h"

#define EXAMPLE "[\"GET\", \"key\"]"

static bool refuse_body(struct request *request, const struct plan *plan,
                        const struct token *token) {
    reply_problem(request, PROBLEM_INVALID_BODY, "The body must be %s, not %s.",
                  plan->kind == PLAN_COMMAND ? "a command such as " EXAMPLE
                                             : "a list of commands such as [" EXAMPLE "]",
                  token_description(token));
    return false;
}

static bool refuse_command(struct request *request, const struct plan *plan,
                           const struct token *token) {
    reply_problem(request, PROBLEM_INVALID_BODY,
                  "Command %zu is %s, not an array such as " EXAMPLE ".%s", plan->step_count + 1,
                  token_description(token),
                  plan->step_count == 0 ? " A lone command goes to /redis." : "");
    return false;
}

static bool refuse_argument(struct request *request, const struct plan *plan,
                            const struct token *token) {
    size_t index = plan->steps[plan->step_count - 1].count;
    if (plan->kind == PLAN_COMMAND && index == 0 && token->kind == TOKEN_ARRAY) {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "A list of commands goes to /redis/pipeline or /redis/multi-exec.");
    } else {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "Command %zu has %s as argument %zu. An argument is a string, a number, a "
                      "boolean or null: serialise anything else first.",
                      plan->step_count, token_description(token), index);
    }
    return false;
}

static bool take_within_command(struct request *request, struct plan *plan, unsigned *depth,
                                const struct token *token) {
    if (token->kind == TOKEN_ARRAY || token->kind == TOKEN_OBJECT) {
        return refuse_argument(request, plan, token);
    }
    if (token->kind != TOKEN_CLOSE) {
        return plan_add_argument(plan, request, token_text(token));
    }
    if (plan->steps[plan->step_count - 1].count == 0) {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "Command %zu is empty; it needs at least a name.", plan->step_count);
        return false;
    }
    --*depth;
    return true;
}

/* On failure nothing has changed, so that the token can be taken again after a wait. */
static bool take(struct request *request, struct plan *plan, unsigned *depth,
                 const struct token *token) {
    unsigned command_depth = plan->kind == PLAN_COMMAND ? 1 : 2;
    if (*depth == command_depth) {
        return take_within_command(request, plan, depth, token);
    }
    if (token->kind == TOKEN_CLOSE) {
        --*depth;
        return true;
    }
    if (token->kind != TOKEN_ARRAY) {
        return *depth == 0 ? refuse_body(request, plan, token)
                           : refuse_command(request, plan, token);
    }
    if (*depth + 1 == command_depth && !plan_add_step(plan, request)) {
        return false;
    }
    ++*depth;
    return true;
}

bool json_form_read(struct request *request, struct plan *plan, unsigned *depth) {
    for (struct token_run *run; (run = json_body_tokens(request));) {
        if (run->next == run->end) {
            return true;
        }
        for (; run->next < run->end; run->next++) {
            if (!take(request, plan, depth, run->next)) {
                return false;
            }
        }
    }
    return false;
}
