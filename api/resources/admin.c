/* Serves /admin/config, /admin/flush, /admin/snapshot and /admin/purge. */
#include "api/request/disk_wait.h"
#include "api/request/json_body.h"
#include "api/resources/conditions.h"
#include "api/resources/resources.h"
#include "api/text/discreet.h"

#define MOST_CHANGES 128

void admin_get_config(struct request *request) {
    const struct api_host *host = &request->context->host;
    reply_json(request, host->show_settings(host->context));
}

/* A value goes to the settings as the text that it would be in a file. */
static bool read_changes(struct request *request, const struct token *body,
                         struct api_setting *changes, size_t *count) {
    if (body->kind != TOKEN_OBJECT) {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "The body must be an object such as {\"maxmemory\": \"100mb\"}, not %s.",
                      token_description(body));
        return false;
    }
    for (const struct token *name = body + 1; name->kind != TOKEN_CLOSE; name += 2) {
        const struct token *value = name + 1;
        if (value->kind == TOKEN_OBJECT || value->kind == TOKEN_ARRAY) {
            reply_problem(
                request, PROBLEM_INVALID_SETTING,
                "%s must be a string, a number or a boolean, not %s. Nothing was changed.",
                discreet_name(token_text(name)).text, token_description(value));
            return false;
        }
        if (*count == MOST_CHANGES) {
            reply_problem(request, PROBLEM_INVALID_BODY, "The body names more than %d settings.",
                          MOST_CHANGES);
            return false;
        }
        changes[(*count)++] = (struct api_setting){
            token_text(name), value->kind == TOKEN_NULL ? bytes_of("none") : token_text(value)};
    }
    return true;
}

void admin_patch_config(struct request *request) {
    const struct api_host *host = &request->context->host;
    const struct token *body = json_body_read(request);
    struct api_setting changes[MOST_CHANGES];
    size_t count = 0;
    if (!body || !read_changes(request, body, changes, &count)) {
        return;
    }
    struct api_complaint complaint;
    if (host->change_settings(host->context, changes, count, &complaint)) {
        admin_get_config(request);
    } else {
        reply_problem(request, PROBLEM_INVALID_SETTING, "%s. Nothing was changed.", complaint.text);
    }
}

void admin_flush(struct request *request) {
    struct context *context = request->context;
    if (!conditions_forbid(request)) {
        return;
    }
    size_t keys = store_stats(context->store).keys;
    enum store_status status = store_flush(context->store);
    if (status == STORE_OK) {
        context_log(context, API_LOG_INFO, "%s flushed %zu keys",
                    connection_name(request->connection).text, keys);
        reply_json(request, json_pack("{sI}", "deleted", (json_int_t)keys));
        disk_wait_demand_durable(request);
    }
    reply_store_failure(request, status, 0);
}

void admin_snapshot(struct request *request) {
    struct context *context = request->context;
    const struct api_disk *disk = &context->disk;
    if (!disk->enabled) {
        reply_problem(request, PROBLEM_NO_DIR,
                      "There is nowhere to save: start larder with the setting dir.");
        return;
    }
    uint64_t number = request->wait.number;
    if (number == 0 || disk->snapshots_ended < number) {
        request->wait =
            (struct wait){WAIT_FOR_SNAPSHOT,
                          number ? number : context->host.ask_for_snapshot(context->host.context)};
    } else if (disk->last_good_snapshot < number) {
        reply_problem(request, PROBLEM_DISK_WRITE_FAILED, "Nothing was saved%s: %s.",
                      disk->file_bytes > 0 ? ", and the last good file is kept" : "", disk->fault);
    } else {
        reply_json(request, json_pack("{sI sI}", "bytes", (json_int_t)disk->snapshot_bytes,
                                      "duration_ms", (json_int_t)disk->snapshot_ms));
    }
}

void admin_purge(struct request *request) {
    const struct api_host *host = &request->context->host;
    size_t before = host->measure(host->context).resident;
    store_purge(request->context->store);
    size_t after = host->measure(host->context).resident;
    reply_json(request, json_pack("{sI sI}", "released_bytes", (json_int_t)size_over(before, after),
                                  "used_memory_rss", (json_int_t)after));
}
