/* POST /batch/get. All the keys are looked up and pinned at one instant. The reply is then
 * measured, admitted and written over as many turns as that takes.
 *
 * Compressed values are decompressed for measuring, and kept for writing if the budget has room to
 * spare. Otherwise they are decompressed again, so that no batch waits or fails for their sake. */
#include <stdlib.h>

#include "api/connection/budget.h"
#include "api/resources/batch.h"
#include "api/text/etag.h"
#include "api/text/json_writer.h"
#include "api/text/text.h"

#define OPENING "{\"items\":["
#define CLOSING "]}\n"
/* The members after the value, with both labels at their longest and fully escaped. */
#define TAIL_BYTES (4 * STORE_MAX_LABEL_BYTES + 160)

struct found {
    struct store_item item; /* its entry is NULL for a miss, or a collection */
    bool is_binary;
};

struct lookup {
    struct batch_keys keys;
    struct found *found;
    uint64_t instant_ms;

    char *kept; /* room for the plain bytes of all the compressed values, or NULL */
    size_t kept_capacity;
    size_t kept_bytes;

    /* Where the measuring or, once there is a body, the writing has got to. */
    size_t index;
    size_t offset;
    size_t escaped_bytes; /* of this value so far */
    size_t length;
    char *body;
    char *out;
};

/* The item that is being worked on, with its value in plain bytes. It lasts for one slice. */
struct view {
    const struct store *store;
    struct store_item item;
    char space[STORE_MAX_COMPRESSIBLE_BYTES];
};

static void release_lookup(struct job *job, struct store *store) {
    struct lookup *lookup = (struct lookup *)job;
    for (size_t i = 0; lookup->found && i < lookup->keys.count; i++) {
        if (lookup->found[i].item.entry) {
            store_unpin(store, lookup->found[i].item.entry);
        }
    }
    free(lookup->kept);
    free(lookup->body);
}

static bool find_all(struct request *request, struct lookup *lookup) {
    struct store *store = request->context->store;
    lookup->found = request_allocate(request, lookup->keys.count * sizeof *lookup->found);
    if (!lookup->found) {
        return false;
    }
    size_t bytes = 0;
    struct store_hash hashes[2 * STORE_PREFETCH_LEAD] = {0}; /* a ring, of the keys from i on */
    for (size_t i = 0; i < lookup->keys.count; i++) {
        size_t ahead = i + STORE_PREFETCH_LEAD;
        if (ahead < lookup->keys.count) {
            struct store_hash *hash = &hashes[ahead % COUNT_OF(hashes)];
            *hash = (struct store_hash){0};
            store_prefetch_hashed(store, lookup->keys.keys[ahead], hash);
        }
        struct store_item item;
        if (!store_find_hashed(store, lookup->keys.keys[i], &hashes[i % COUNT_OF(hashes)], &item)) {
            continue;
        }
        if (item.type != STORE_STRING) {
            lookup->found[i].item.type = item.type;
            continue;
        }
        if (!reply_pin(request, item.entry)) {
            return false;
        }
        lookup->found[i].item = item;
        bytes += item.value.length;
        lookup->kept_capacity += store_is_compressed(&item) ? item.value.length : 0;
    }
    if (bytes > BATCH_BODY_BYTES) {
        reply_problem(request, PROBLEM_RESPONSE_TOO_LARGE,
                      "These keys hold %zu bytes, and a batch holds at most %zu. Ask for fewer at "
                      "a time.",
                      bytes, BATCH_BODY_BYTES);
        return false;
    }
    if (lookup->kept_capacity > 0) {
        lookup->kept = request_try_allocate(request, lookup->kept_capacity, 0);
    }
    lookup->instant_ms = context_now_ms(request->context);
    lookup->length = strlen(OPENING CLOSING) + size_over(lookup->keys.count, 1);
    return true;
}

/* ---- Compressed values ---- */

static void look_at(struct view *view, struct lookup *lookup, struct store_item *item) {
    bool lacks_bytes = store_is_compressed(item) && !item->value.data;
    if (lacks_bytes && lookup->kept) {
        store_decompress(view->store, item, lookup->kept + lookup->kept_bytes);
        lookup->kept_bytes += item->value.length;
    }
    view->item = *item;
    if (lacks_bytes && !lookup->kept) {
        store_decompress(view->store, &view->item, view->space);
    }
}

static void drop_kept(struct request *request, struct lookup *lookup) {
    for (size_t i = 0; i < lookup->keys.count; i++) {
        if (store_is_compressed(&lookup->found[i].item)) {
            lookup->found[i].item.value.data = NULL;
        }
    }
    free(lookup->kept);
    lookup->kept = NULL;
    request_refund(request, lookup->kept_capacity);
}

/* ---- Measuring and writing ---- */

static const char *value_opening(const struct found *found) {
    return found->is_binary ? ",\"value_base64\":\"" : ",\"value\":\"";
}

static char *write_tail(char *out, const struct lookup *lookup, const struct store_item *item,
                        const struct etag *etag) {
    out = write_escaped(write_text(out, "\",\"content_type\":\""), bytes_of(item->content_type));
    if (item->content_encoding[0]) {
        out = write_escaped(write_text(out, "\",\"content_encoding\":\""),
                            bytes_of(item->content_encoding));
    }
    out = mempcpy(write_text(out, "\",\"etag\":\"\\"), etag->text, sizeof etag->text - 2);
    out = write_text(out, "\\\"\",\"ttl_ms\":");
    out = item->deadline_ms == STORE_NO_DEADLINE
              ? write_text(out, "null")
              : write_number(out, item->deadline_ms - lookup->instant_ms);
    return write_text(out, "}");
}

static void next_item(struct lookup *lookup) {
    lookup->index++;
    lookup->offset = 0;
    lookup->escaped_bytes = 0;
}

/* Both steps return roughly how many bytes they worked through. */
static size_t measure_step(struct lookup *lookup, const struct view *view) {
    struct found *found = &lookup->found[lookup->index];
    struct bytes value = view->item.value;
    if (!found->item.entry) {
        lookup->length += strlen("null");
        next_item(lookup);
        return 0;
    }
    struct bytes piece = text_utf8_prefix(text_after(value, lookup->offset), BATCH_PIECE_BYTES);
    found->is_binary = !text_is_utf8(piece);
    lookup->escaped_bytes += found->is_binary ? 0 : escaped_length(piece);
    lookup->offset += piece.length;
    if (found->is_binary || lookup->offset == value.length) {
        static const struct etag ANY_ETAG; /* all have one length */
        char tail[TAIL_BYTES];
        lookup->length += strlen("{") + key_member_length(found->item.key) +
                          strlen(value_opening(found)) +
                          (found->is_binary ? base64_length(value.length) : lookup->escaped_bytes) +
                          (size_t)(write_tail(tail, lookup, &found->item, &ANY_ETAG) - tail);
        next_item(lookup);
    }
    return found->item.key.length + piece.length;
}

static size_t write_step(struct lookup *lookup, const struct view *view) {
    const struct found *found = &lookup->found[lookup->index];
    char *out = lookup->out;
    if (lookup->index > 0 && lookup->offset == 0) {
        *out++ = ',';
    }
    if (!found->item.entry) {
        lookup->out = write_text(out, "null");
        next_item(lookup);
        return 0;
    }
    if (lookup->offset == 0) {
        out = write_key_member(write_text(out, "{"), found->item.key);
        out = write_text(out, value_opening(found));
    }
    struct bytes piece = text_after(view->item.value, lookup->offset);
    piece.length = size_min(piece.length, BATCH_PIECE_BYTES);
    lookup->out = found->is_binary ? write_base64(out, piece) : write_escaped(out, piece);
    lookup->offset += piece.length;
    if (lookup->offset == found->item.value.length) {
        struct etag etag = etag_of(store_item_digest(view->store, &view->item));
        lookup->out = write_tail(lookup->out, lookup, &found->item, &etag);
        next_item(lookup);
    }
    return found->item.key.length + piece.length;
}

static bool run_steps(struct request *request, struct lookup *lookup,
                      size_t (*step)(struct lookup *lookup, const struct view *view)) {
    struct view view;
    view.store = request->context->store;
    for (size_t bytes = 0, viewed = SIZE_MAX; lookup->index < lookup->keys.count;) {
        if (viewed != lookup->index) {
            viewed = lookup->index;
            look_at(&view, lookup, &lookup->found[viewed].item);
        }
        bytes += step(lookup, &view);
        if (bytes >= BATCH_PIECE_BYTES) {
            if (request_slice_is_over(request)) {
                return false;
            }
            bytes = 0;
        }
    }
    return true;
}

static bool start_body(struct request *request, struct lookup *lookup) {
    /* The kernel will hold a part of it for a while, beside us. */
    size_t wanted = lookup->length + size_min(lookup->length, SOCKET_WINDOW_BYTES);
    if (lookup->kept && !request_try_reserve(request, wanted)) {
        drop_kept(request, lookup);
    }
    size_t bytes = request_capacity(request, 0, lookup->length, wanted);
    if (!reply_may_be(request, lookup->length) || !request_reserve_rest(request, bytes) ||
        !(lookup->body = request_resize(request, NULL, 0, lookup->length))) {
        return false;
    }
    lookup->out = write_text(lookup->body, OPENING);
    lookup->index = 0;
    return true;
}

/* A collection is no hit, and no miss either: more memory would not have helped. */
static void count_uses(struct context *context, const struct lookup *lookup) {
    for (size_t i = 0; i < lookup->keys.count; i++) {
        if (lookup->found[i].item.entry) {
            context->counters.keyspace_hits++;
            store_touch(context->store, lookup->found[i].item.entry);
        } else if (lookup->found[i].item.type == STORE_STRING) {
            context->counters.keyspace_misses++;
            store_miss(context->store, lookup->keys.keys[i]);
        }
    }
}

void batch_get(struct request *request) {
    struct lookup *lookup = (struct lookup *)request->held->job;
    if (!lookup) {
        lookup = batch_start_keys(request, sizeof *lookup, release_lookup);
    }
    if (!lookup || !batch_read_keys(request, &lookup->keys) ||
        (!lookup->found && !find_all(request, lookup)) ||
        (!lookup->body &&
         !(run_steps(request, lookup, measure_step) && start_body(request, lookup))) ||
        !run_steps(request, lookup, write_step)) {
        return;
    }
    count_uses(request->context, lookup);
    write_text(lookup->out, CLOSING);
    char *body = lookup->body;
    lookup->body = NULL;
    reply_owned(request, JSON_TYPE, body, lookup->length);
}
