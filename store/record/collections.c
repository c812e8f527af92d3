/* Writes a whole collection as records. Each is gone through twice, first for its length. */
#include "store/record.h"

/* A record ends with the effect that takes it to this length. */
#define RECORD_EFFECTS_BYTES (32 * KIB)
/* Each repeats the key, so under a long key they are longer. */
#define EFFECTS_BYTES_A_KEY_BYTE 256

/* The effects of one record, by their numbers. */
struct stretch {
    size_t first;
    size_t end;
    size_t bytes;
};

static struct stretch stretch_from(struct collection *collection, size_t first, size_t bytes) {
    struct stretch stretch = {first, first, 0};
    struct effect_text effect;
    for (; stretch.bytes < bytes && collection_export(collection, stretch.end, &effect);
         stretch.end++) {
        stretch.bytes += effect.head_length + effect.name.length + effect.value.length;
    }
    return stretch;
}

static bool write_effects(struct collection *collection, struct stretch stretch, record_sink *sink,
                          void *context) {
    bool is_taken = true;
    for (size_t number = stretch.first; is_taken && number < stretch.end; number++) {
        struct effect_text effect;
        is_taken = collection_export(collection, number, &effect) &&
                   sink(context, (struct bytes){effect.head, effect.head_length}) &&
                   sink(context, effect.name) && sink(context, effect.value);
    }
    return is_taken;
}

bool record_write_collection(const struct record *record, struct collection collection,
                             record_sink *sink, void *context) {
    struct record next = {.type = RECORD_COLLECTION,
                          .key = record->key,
                          .expires_at_ms = record->expires_at_ms,
                          .collection_type = collection.type};
    size_t bytes = size_max(RECORD_EFFECTS_BYTES, EFFECTS_BYTES_A_KEY_BYTE * record->key.length);
    struct stretch stretch = stretch_from(&collection, 0, bytes);
    do {
        char head[RECORD_MAX_BYTES];
        next.value_length = stretch.bytes;
        if (!sink(context, (struct bytes){head, record_write(head, &next)}) ||
            !write_effects(&collection, stretch, sink, context)) {
            return false;
        }
        next.type = RECORD_EFFECTS;
        stretch = stretch_from(&collection, stretch.end, bytes);
    } while (stretch.bytes > 0);
    return true;
}
