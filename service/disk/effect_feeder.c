/* Applies whole effects where they lie, and gathers one that spans pieces in a draft. */
#include "service/disk/effect_feeder.h"

#include "api/text/text.h"

/* An effect of up to this length is gathered whatever the limits. */
#define SHORT_EFFECT_BYTES (64 * KIB)

void effect_feeder_clear(struct effect_feeder *feeder) {
    if (feeder->draft) {
        store_draft_discard(feeder->store, feeder->draft);
    }
    feeder->draft = NULL;
    feeder->gathered_bytes = feeder->length = 0;
}

/* The store deletes a collection that these effects leave empty. If the record has more, those make
 * it anew. */
static enum store_status apply(struct effect_feeder *feeder, struct bytes effects, bool is_last) {
    struct store *store = feeder->store;
    size_t scratch_bytes = size_over(feeder->scratch_bytes, feeder->length);
    enum store_status status =
        feeder->creates ? store_restore_collection(store, feeder->key, feeder->type,
                                                   feeder->deadline_ms, effects, scratch_bytes)
                        : store_apply_effects(store, feeder->key, effects, scratch_bytes);
    feeder->creates = !is_last && !store_find(store, feeder->key, &(struct store_item){0});
    return status;
}

/* ---- An effect that spans pieces ---- */

/* What the scratch lacks for the draft is kept free in the store, beside room for the element. */
static enum store_status make_room(const struct effect_feeder *feeder) {
    size_t length = feeder->length;
    if (length <= SHORT_EFFECT_BYTES) {
        return STORE_OK;
    }
    if (!store_could_hold(feeder->store, length)) {
        return STORE_TOO_LARGE;
    }
    if (length <= feeder->scratch_bytes) {
        return STORE_OK;
    }
    struct store_outline outline = {
        .key = feeder->key,
        .value_length = size_min(2 * length - feeder->scratch_bytes, STORE_MAX_VALUE_BYTES)};
    struct store_claim claim = {0};
    enum store_status status;
    while ((status = store_make_room(feeder->store, &outline, &claim)) == STORE_BUSY) {
    }
    return status;
}

static enum store_status open_space(struct effect_feeder *feeder) {
    struct store_outline outline = {.key = feeder->key, .value_length = feeder->length};
    enum store_status status = make_room(feeder);
    if (status == STORE_OK) {
        status = store_draft_open(feeder->store, &outline, &feeder->draft);
    }
    if (status == STORE_OK) {
        feeder->space = store_draft_space(feeder->draft, feeder->length);
        memcpy(feeder->space, feeder->head, feeder->gathered_bytes);
    }
    return status;
}

/* Takes the piece only if the head is still not whole with it. */
static enum store_status gather_head(struct effect_feeder *feeder, struct bytes *piece) {
    size_t part = size_min(piece->length, EFFECT_HEAD_BYTES - feeder->gathered_bytes);
    memcpy(feeder->head + feeder->gathered_bytes, piece->data, part);
    feeder->length =
        store_effect_length((struct bytes){feeder->head, feeder->gathered_bytes + part});
    if (feeder->length > 0) {
        return open_space(feeder);
    }
    feeder->gathered_bytes += part;
    *piece = text_after(*piece, part);
    return feeder->gathered_bytes < EFFECT_HEAD_BYTES ? STORE_OK : STORE_INVALID;
}

static enum store_status gather_rest(struct effect_feeder *feeder, struct bytes *piece,
                                     bool is_last) {
    size_t part = size_min(piece->length, feeder->length - feeder->gathered_bytes);
    memcpy(feeder->space + feeder->gathered_bytes, piece->data, part);
    feeder->gathered_bytes += part;
    *piece = text_after(*piece, part);
    if (feeder->gathered_bytes < feeder->length) {
        return STORE_OK;
    }
    enum store_status status =
        apply(feeder, (struct bytes){feeder->space, feeder->length}, is_last && piece->length == 0);
    effect_feeder_clear(feeder);
    return status;
}

/* ---- Pieces ---- */

/* Moves the piece past what it has used. */
static enum store_status take_some(struct effect_feeder *feeder, struct bytes *piece,
                                   bool is_last) {
    if (feeder->length > 0) {
        return gather_rest(feeder, piece, is_last);
    }
    struct bytes whole = {piece->data, 0};
    if (feeder->gathered_bytes == 0) {
        whole.length = is_last ? piece->length : store_whole_effects(*piece);
    }
    *piece = text_after(*piece, whole.length);
    return whole.length > 0 ? apply(feeder, whole, is_last) : gather_head(feeder, piece);
}

enum store_status effect_feeder_take(struct effect_feeder *feeder, struct bytes piece,
                                     bool is_last) {
    enum store_status status = STORE_OK;
    while (status == STORE_OK && piece.length > 0) {
        status = take_some(feeder, &piece, is_last);
    }
    if (status == STORE_OK && is_last && feeder->gathered_bytes > 0) {
        status = STORE_INVALID;
    }
    if (status != STORE_OK) {
        effect_feeder_clear(feeder);
        store_delete(feeder->store, feeder->key);
    }
    return status;
}
