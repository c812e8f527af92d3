/* Compares values by their hashes, so that no copy of a secret is kept. */
#include "service/settings/duplicates.h"

#include <xxhash.h>

#include "api/text/text.h"
#include "service/settings/value_types.h"

static bool replaces(uint64_t *digest, const struct setting *setting, struct bytes value) {
    uint64_t earlier = *digest;
    *digest = XXH3_64bits_withSeed(value.data, value.length, (uintptr_t)setting) | 1;
    return earlier && earlier != *digest;
}

static bool replaces_a_class(uint64_t *digests, const struct setting *setting, struct bytes value) {
    bool replaced = false;
    while (value.length > 0) {
        struct bytes limit = value;
        bool is_pubsub = text_is(text_take_word(&value), "pubsub");
        struct bytes last = {0};
        for (int i = 0; i < 3; i++) {
            last = text_take_word(&value);
        }
        limit.length = (size_t)(last.data + last.length - limit.data);
        replaced |= replaces(&digests[is_pubsub], setting, text_trim(limit));
    }
    return replaced;
}

void duplicates_note(struct duplicates *duplicates, struct settings *settings,
                     const struct setting *setting, struct bytes value, const char *place) {
    size_t count;
    const struct setting *all = settings_all(&count);
    const struct setting *first = all; /* a token and its file are one setting */
    while (first->offset != setting->offset) {
        first++;
    }
    uint64_t *digests = duplicates->digests[first - all];
    bool replaced = setting->type == &VALUE_OUTPUT_LIMITS
                        ? replaces_a_class(digests, setting, text_trim(value))
                        : replaces(digests, setting, text_trim(value));
    if (!replaced) {
        return;
    }
    if (setting_is_secret(setting)) {
        settings_warn(settings,
                      "%s or %s-file is given more than once, and %s replaces the earlier one",
                      first->name, first->name, place);
    } else {
        bool is_list = setting->type == &VALUE_LISTENERS || setting->type == &VALUE_ORIGINS;
        settings_warn(settings, "%s is given more than once, and %s replaces the earlier one%s",
                      setting->name, place,
                      is_list ? "; to have several, separate them by commas" : "");
    }
}
