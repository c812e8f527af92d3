/* PUT /keys/{key}?type=. The body is parsed and the new collection built in slices, on the
 * connection's account. Nobody sees it until it takes the key's place, in one step. */
#include <stdio.h>

#include "api/commands/numbers.h"
#include "api/connection/budget.h"
#include "api/request/json_body.h"
#include "api/request/memory.h"
#include "api/request/reply.h"
#include "api/resources/collections.h"
#include "api/resources/items.h"
#include "api/text/text.h"
#include "store/collection.h"

/* About the most that adding a short element takes, when nodes have to split. */
#define STEP_BYTES (4 * KIB)

struct building {
    struct job job;
    enum store_type type;
    struct edit *edit;
    enum {
        EXPECTS_OPENING,
        EXPECTS_NAME,
        EXPECTS_VALUE,
    } stage;
    struct bytes name; /* of the member whose value comes next */
    size_t index;      /* of the element */
};

static bool is_an_object(const struct building *building) {
    return building->type == STORE_HASH || building->type == STORE_SORTED_SET;
}

static void release_building(struct job *job, struct store *store) {
    (void)store;
    edit_close(((struct building *)job)->edit);
}

static struct building *start(struct request *request, enum store_type type) {
    if (!request_reserve(request, sizeof(struct building) + edit_record_bytes())) {
        return NULL;
    }
    struct building *building = request_start_job(request, sizeof *building, release_building);
    if (!building || !request_admit(request, edit_record_bytes())) {
        return NULL;
    }
    request_charge(request, edit_record_bytes());
    building->type = type;
    /* The edit needs no limit of its own, since the budget is asked before each step. */
    struct store_room room = {&request->held->claim, .scratch_bytes = SIZE_MAX};
    enum store_status status = store_edit(request->context->store, request->key, type, EDIT_REPLACE,
                                          room, &building->edit);
    reply_store_failure(request, status, request->input->received);
    return status == STORE_OK ? building : NULL;
}

/* ---- Reading an element ---- */

struct place_text {
    char text[sizeof(struct excerpt) + 32];
};

static struct place_text place_of(const struct building *building) {
    struct place_text place;
    if (is_an_object(building)) {
        snprintf(place.text, sizeof place.text, "The %s of '%s'",
                 building->type == STORE_HASH ? "value" : "score",
                 text_excerpt(building->name).text);
    } else {
        snprintf(place.text, sizeof place.text, "The element at index %zu", building->index);
    }
    return place;
}

/* Numbers and booleans are kept as they are written, as they are in a command. */
static bool read_text(struct request *request, const struct building *building,
                      const struct token *token, struct bytes *text) {
    if (token->kind != TOKEN_STRING && token->kind != TOKEN_NUMBER &&
        token->kind != TOKEN_BOOLEAN) {
        reply_problem(
            request, PROBLEM_INVALID_BODY, "%s is %s, but a %s holds strings. %s",
            place_of(building).text, token_description(token), store_type_name(building->type),
            token->kind == TOKEN_NULL ? "Leave it out, or send \"\"." : "Serialise it first.");
        return false;
    }
    *text = token_text(token);
    return true;
}

static bool read_score(struct request *request, const struct building *building,
                       const struct token *token, double *score) {
    bool has_text = token->kind == TOKEN_NUMBER || token->kind == TOKEN_STRING;
    if (has_text && score_from(token_text(token), score)) {
        return true;
    }
    const char *quote = token->kind == TOKEN_STRING ? "'" : "";
    reply_problem(request, PROBLEM_INVALID_BODY,
                  "%s is %s%s%s. It must be a number that a 64-bit float can hold, or \"inf\" or "
                  "\"-inf\".",
                  place_of(building).text, quote,
                  has_text ? text_excerpt(token_text(token)).text : token_description(token),
                  quote);
    return false;
}

static bool read_element(struct request *request, const struct building *building,
                         const struct token *token, struct store_element *element) {
    *element = (struct store_element){building->name, bytes_of(""), 0};
    if (!(building->type == STORE_SORTED_SET
              ? read_score(request, building, token, &element->score)
              : read_text(request, building, token,
                          building->type == STORE_SET ? &element->name : &element->value))) {
        return false;
    }
    size_t longest = size_max(element->name.length, element->value.length);
    if (longest > STORE_MAX_ELEMENT_BYTES) {
        reply_problem(request, PROBLEM_VALUE_TOO_LARGE,
                      "The element at index %zu has a string of %zu bytes, and at most %zu are "
                      "allowed.",
                      building->index, longest, STORE_MAX_ELEMENT_BYTES);
    }
    return longest <= STORE_MAX_ELEMENT_BYTES;
}

/* ---- Building ---- */

/* What a spoiled edit has lost cannot be made again, so waiting for the store would not help. */
static void reply_spoiled(struct request *request, struct building *building) {
    enum store_status status = store_commit_edits(request->context->store, &building->edit, 1);
    reply_store_failure(request, status == STORE_BUSY ? STORE_NO_MEMORY : status,
                        request->input->received);
}

static bool add_element(struct request *request, struct building *building,
                        struct store_element element) {
    struct edit *edit = building->edit;
    size_t name_copies = building->type == STORE_SORTED_SET ? 2 : 1;
    size_t expected = name_copies * element.name.length + element.value.length + STEP_BYTES;
    if (!request_reserve(request, expected)) {
        return false;
    }
    if (building->type == STORE_LIST) {
        edit_insert(edit, building->index, element.value);
    } else {
        edit_put(edit, element);
    }
    size_t growth = size_over(edit_bytes(edit), request->connection->account.draft_bytes);
    budget_add_draft(request->connection, growth);
    if (edit_is_spoiled(edit)) {
        reply_spoiled(request, building);
    } else if (!store_could_hold(request->context->store, edit_bytes(edit))) {
        reply_store_failure(request, STORE_TOO_LARGE, edit_bytes(edit));
    }
    return !request_is_answered(request) && request_admit(request, size_min(growth, expected));
}

static bool check_opening(struct request *request, const struct building *building,
                          const struct token *token) {
    static const char *const SHAPES[STORE_TYPE_COUNT] = {
        [STORE_HASH] = "an object, such as {\"field\": \"value\"}",
        [STORE_LIST] = "an array, such as [\"first\", \"second\"]",
        [STORE_SET] = "an array, such as [\"one\", \"another\"]",
        [STORE_SORTED_SET] = "an object of scores, such as {\"member\": 1.5}",
    };
    bool is_right = token->kind == (is_an_object(building) ? TOKEN_OBJECT : TOKEN_ARRAY);
    if (!is_right) {
        reply_problem(request, PROBLEM_INVALID_BODY, "The body is %s, but for a %s it must be %s.",
                      token_description(token), store_type_name(building->type),
                      SHAPES[building->type]);
    }
    return is_right;
}

/* False if it has answered, or has to be given the same token again after a wait. */
static bool take_token(struct request *request, struct building *building,
                       const struct token *token) {
    struct store_element element;
    if (token->kind == TOKEN_CLOSE) {
        return true; /* the last, since nothing may be nested */
    }
    if (building->stage == EXPECTS_NAME) {
        building->name = token_text(token);
        building->stage = EXPECTS_VALUE;
        return true;
    }
    if (building->stage == EXPECTS_OPENING ? !check_opening(request, building, token)
                                           : !(read_element(request, building, token, &element) &&
                                               add_element(request, building, element))) {
        return false;
    }
    building->index += building->stage == EXPECTS_VALUE;
    building->stage = is_an_object(building) ? EXPECTS_NAME : EXPECTS_VALUE;
    return true;
}

/* ---- Committing ---- */

static void commit(struct request *request, struct building *building) {
    struct store *store = request->context->store;
    struct store_item item;
    uint64_t deadline_ms;
    if (!items_judge_write(request, &deadline_ms)) {
        return;
    }
    bool replaces = store_find_hashed(store, request->key, &request->key_hash, &item);
    size_t bytes = size_max(edit_bytes(building->edit), request->input->received);
    edit_set_deadline(building->edit, deadline_ms);
    enum store_status status = store_commit_edits(store, &building->edit, 1);
    if (status != STORE_OK) {
        reply_store_failure(request, status, bytes);
    } else if (store_find_hashed(store, request->key, &request->key_hash, &item)) {
        items_reply_written(request, replaces, store_item_digest(store, &item));
    } else {
        reply_empty(request, MHD_HTTP_NO_CONTENT); /* an empty collection is no key at all */
    }
}

void collection_put(struct request *request, enum store_type type) {
    struct building *building =
        request->held->job ? (struct building *)request->held->job : start(request, type);
    if (!building) {
        return;
    }
    for (struct token_run *run; (run = json_body_tokens(request));) {
        if (run->next == run->end) {
            commit(request, building);
            return;
        }
        for (; run->next < run->end; run->next++) {
            if (!take_token(request, building, run->next)) {
                return;
            }
        }
        if (request_slice_is_over(request)) {
            return;
        }
    }
}
