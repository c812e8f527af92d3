/* Finds strings, and stores them through drafts or patches, within the limit on a value. */
#include "api/commands/values.h"

/* ---- Reading ---- */

static bool settle(struct call *call, struct bytes key, bool is_there, struct store_item *item) {
    if (!is_there) {
        *item = (struct store_item){.value = {"", 0},
                                    .deadline_ms = context_default_deadline(call->context)};
    }
    item->key = key; /* unlike the entry's, it stays where it is */
    return item->type == STORE_STRING || call_check(call, STORE_WRONG_TYPE);
}

bool value_look(struct call *call, struct bytes key, struct store_item *item) {
    return settle(call, key, call_look(call, key, item), item);
}

bool value_peek(struct call *call, struct bytes key, struct store_item *item) {
    return settle(call, key, call_peek(call, key, item), item);
}

static bool expand(struct call *call, struct store_item *item, char **space, size_t bytes) {
    if (!store_is_compressed(item)) {
        return true;
    }
    *space = *space ? *space : call_allocate(call, 1, bytes);
    if (*space) {
        store_decompress(call_store(call), item, *space);
    }
    return *space != NULL;
}

bool value_expand_in(struct call *call, struct store_item *item, char **space) {
    return expand(call, item, space, STORE_MAX_COMPRESSIBLE_BYTES);
}

bool value_expand(struct call *call, struct store_item *item) {
    return expand(call, item, &(char *){NULL}, item->value.length);
}

/* As in Redis 7.0, a place before the start is the start, even for the last. */
static uint64_t place_of(int64_t index, uint64_t length) {
    int64_t place = index < 0 ? index + (int64_t)length : index;
    return place < 0 ? 0 : (uint64_t)place;
}

struct extent value_extent(int64_t first, int64_t last, uint64_t length) {
    struct extent extent = {place_of(first, length), place_of(last, length) + 1};
    extent.end = extent.end < length ? extent.end : length;
    return extent.first < extent.end ? extent : (struct extent){0};
}

/* ---- Writing ---- */

size_t value_limit(const struct call *call) {
    size_t limit = call->context->config.max_body_bytes;
    return limit ? size_min(limit, STORE_MAX_VALUE_BYTES) : STORE_MAX_VALUE_BYTES;
}

static bool check_length(struct call *call, size_t length) {
    return length <= value_limit(call) ||
           call_fail_as(
               call, PROBLEM_VALUE_TOO_LARGE, "ERR string exceeds maximum allowed size (%s)",
               length > REDIS_STRING_BYTES ? "proto-max-bulk-len" : "client-query-buffer-limit");
}

bool value_expect(struct call *call, const struct store_outline *outlines, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!check_length(call, outlines[i].value_length)) {
            return false;
        }
    }
    return call_may_commit(call) &&
           call_check(call, store_expect_drafts(call_store(call), outlines, count, call->room));
}

bool value_open(struct call *call, const struct store_outline *outline,
                struct store_draft **draft) {
    return call_check(call, store_draft_open(call_store(call), outline, draft));
}

bool value_commit(struct call *call, struct store_write *writes, size_t count) {
    struct store *store = call_store(call);
    bool is_stored = call_may_commit(call) &&
                     call_check(call, store_commit_afresh(store, writes, count, call->room.claim));
    for (size_t i = 0; i < count; i++) {
        store_draft_discard(store, writes[i].draft);
    }
    return is_stored;
}

static bool gather(struct call *call, const struct store_outline *outline, struct bytes value,
                   struct store_draft **draft) {
    return value_open(call, outline, draft) &&
           call_check(call, store_draft_append(call_store(call), *draft, value));
}

static bool write_one(struct call *call, struct store_outline outline, struct bytes value,
                      uint64_t deadline_ms) {
    struct store_write write = {.deadline_ms = deadline_ms};
    outline.value_length = value.length;
    outline.expires = deadline_ms != STORE_NO_DEADLINE;
    if (value_expect(call, &outline, 1)) {
        gather(call, &outline, value, &write.draft);
    }
    return value_commit(call, &write, 1);
}

bool value_set(struct call *call, struct bytes key, struct bytes value, uint64_t deadline_ms) {
    if (deadline_ms == STORE_NO_DEADLINE || deadline_ms > context_now_ms(call->context)) {
        return write_one(call, (struct store_outline){.key = key}, value, deadline_ms);
    }
    if (!call_may_commit(call)) {
        return false;
    }
    store_delete(call_store(call), key);
    return true;
}

bool value_set_pairs(struct call *call) {
    const struct bytes *pairs = call->arguments + 1;
    size_t count = call->count / 2;
    uint64_t deadline_ms = context_default_deadline(call->context);
    struct store_outline *outlines = call_allocate(call, count, sizeof *outlines);
    struct store_write *writes = outlines ? call_allocate(call, count, sizeof *writes) : NULL;
    if (!writes) {
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        outlines[i] = (struct store_outline){.key = pairs[2 * i],
                                             .value_length = pairs[2 * i + 1].length,
                                             .expires = deadline_ms != STORE_NO_DEADLINE};
        writes[i].deadline_ms = deadline_ms;
    }
    bool is_going = value_expect(call, outlines, count);
    for (size_t i = 0; is_going && i < count; i++) {
        is_going = gather(call, &outlines[i], pairs[2 * i + 1], &writes[i].draft);
    }
    return value_commit(call, writes, count);
}

bool value_replace(struct call *call, const struct store_item *old, struct bytes value) {
    struct store_outline outline = {.key = old->key,
                                    .content_type = old->content_type,
                                    .content_encoding = old->content_encoding};
    return write_one(call, outline, value, old->deadline_ms);
}

bool value_patch(struct call *call, const struct store_item *old, const struct store_patch *patches,
                 size_t count) {
    for (size_t i = 0; i < count; i++) {
        size_t end = patches[i].offset + patches[i].bytes.length;
        if (end > old->value.length && !check_length(call, end)) {
            return false;
        }
    }
    return call_may_commit(call) &&
           call_check(call, store_patch(call_store(call), old->key, patches, count,
                                        old->deadline_ms, call->room));
}
