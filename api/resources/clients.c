/* Serves /admin/clients. The list is copied at one instant, and written out over as many turns as
 * that takes. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/connection/lifecycle.h"
#include "api/request/query.h"
#include "api/resources/resources.h"
#include "api/text/text.h"
#include "api/text/units.h"

#define MOST_COUNT 1000000
#define ROW_BYTES ((size_t)400)
#define USUAL_ROW_BYTES ((size_t)210)

struct row {
    size_t memory_bytes;
    size_t input_bytes;
    size_t output_bytes;
    uint64_t id;
    uint64_t age_ms;
    uint64_t idle_ms;
    uint64_t requests;
    union peer peer;
    enum phase phase;
    bool tls;
};

struct roll {
    struct job job;
    char *text;
    size_t length;
    size_t capacity;
    size_t written;
    size_t count;
    struct row rows[];
};

static void release_roll(struct job *job, struct store *store) {
    (void)store;
    free(((struct roll *)job)->text);
}

static int largest_first(const void *left, const void *right) {
    const struct row *a = left;
    const struct row *b = right;
    if (a->memory_bytes != b->memory_bytes) {
        return a->memory_bytes < b->memory_bytes ? 1 : -1;
    }
    return (a->id > b->id) - (a->id < b->id);
}

static struct row row_of(const struct connection *connection, uint64_t now_ms) {
    return (struct row){
        .memory_bytes = budget_size_of(connection),
        .input_bytes = connection->account.draft_bytes + connection->held.body_capacity,
        .output_bytes = connection_output_bytes(connection),
        .id = connection->id,
        .age_ms = now_ms - connection->opened_ms,
        .idle_ms = now_ms - connection->active_ms,
        .requests = connection->requests,
        .peer = connection->peer,
        .phase = connection->phase,
        .tls = connection->lane == LANE_TLS,
    };
}

static struct roll *start(struct request *request) {
    const struct roster *roster = &request->connections->roster;
    size_t most = MOST_COUNT;
    if (!query_count(request, PARAMETER_COUNT, MOST_COUNT, &most)) {
        return NULL;
    }
    struct roll *roll =
        request_start_job(request, sizeof *roll + roster->count * sizeof(struct row), release_roll);
    if (!roll) {
        return NULL;
    }
    for (size_t i = 0; i < roster->count; i++) {
        if (!roster->all[i]->closing) {
            roll->rows[roll->count++] = row_of(roster->all[i], context_now_ms(request->context));
        }
    }
    qsort(roll->rows, roll->count, sizeof(struct row), largest_first);
    roll->count = size_min(roll->count, most);
    return roll;
}

static bool write_row(struct request *request, struct roll *roll) {
    static const char *const STATES[] = {
        [PHASE_IDLE] = "idle",       [PHASE_HEAD] = "reading",    [PHASE_BODY] = "reading",
        [PHASE_WORKING] = "working", [PHASE_SENDING] = "sending", [PHASE_STREAMING] = "streaming",
        [PHASE_ARRIVING] = "idle",   [PHASE_QUEUED] = "working",  [PHASE_LEAVING] = "sending",
        [PHASE_BLOCKED] = "blocked"};
    if (roll->capacity - roll->length < ROW_BYTES) {
        size_t capacity =
            roll->length + ROW_BYTES + (roll->count - roll->written) * USUAL_ROW_BYTES;
        char *text = request_resize(request, roll->text, roll->capacity, capacity);
        if (!text) {
            return false;
        }
        roll->text = text;
        roll->capacity = capacity;
    }
    const struct row *row = &roll->rows[roll->written++];
    roll->length += (size_t)snprintf(
        roll->text + roll->length, ROW_BYTES,
        "%s\n{\"id\":%" PRIu64
        ",\"address\":\"%.56s\",\"tls\":%s,\"class\":\"%s\",\"state\":\"%s\","
        "\"age_seconds\":%" PRIu64 ",\"idle_seconds\":%" PRIu64 ",\"requests\":%" PRIu64
        ",\"input_bytes\":%zu,\"output_bytes\":%zu,\"buffer_bytes\":%zu}%s",
        roll->written == 1 ? "{\"clients\":[" : ",", row->id, peer_address(&row->peer).text,
        row->tls ? "true" : "false", row->phase == PHASE_STREAMING ? "pubsub" : "normal",
        STATES[row->phase], row->age_ms / SECOND_MS, row->idle_ms / SECOND_MS, row->requests,
        row->input_bytes, row->output_bytes, row->memory_bytes,
        roll->written == roll->count ? "\n]}\n" : "");
    return true;
}

/* There is always a row: the asker's own. */
void clients_list(struct request *request) {
    struct roll *roll = request->held->job ? (struct roll *)request->held->job : start(request);
    if (!roll) {
        return;
    }
    while (roll->written < roll->count) {
        if (!write_row(request, roll) || request_slice_is_over(request)) {
            return;
        }
    }
    char *text = roll->text;
    roll->text = NULL;
    reply_owned(request, JSON_TYPE, text, roll->length);
}

void clients_close(struct request *request) {
    const struct roster *roster = &request->connections->roster;
    uint64_t id = 0;
    if (parse_count(request->key, &id) != PARSED) {
        reply_problem(request, PROBLEM_INVALID_PARAMETER,
                      "'%s' is not the id of a client; GET /admin/clients lists them.",
                      text_excerpt(request->key).text);
        return;
    }
    for (size_t i = 0; i < roster->count; i++) {
        struct connection *connection = roster->all[i];
        if (connection->id != id || connection->closing) {
            continue;
        }
        context_log(request->context, API_LOG_INFO, "closing %s, as %s asks",
                    connection_name(connection).text, connection_name(request->connection).text);
        reply_empty(request, MHD_HTTP_NO_CONTENT);
        if (connection == request->connection) {
            request->response->then_close = true;
        } else {
            lifecycle_close(request->connections, connection, CLOSE_ABRUPTLY);
        }
        return;
    }
    reply_problem(request, PROBLEM_CLIENT_NOT_FOUND,
                  "No client with the id %" PRIu64 " is connected.", id);
}
