/* The input is a config file. It is refused in one line of text, or gives settings that can be
 * shown, sent back and resolved. The line endings and the encoding make no difference. */
#include <stdlib.h>

#include "api/text/text.h"
#include "service/base/text_file.h"
#include "service/container/limits.h"
#include "service/settings/config_file.h"
#include "tests/fuzz/fuzz.h"

static const struct machine MACHINE = {
    .total_bytes = 8 * GIB, .container_bytes = GIB, .descriptors = 1024};

/* The settings as /admin/config shows them, or else the complaint. */
static json_t *outcome_of(struct bytes file, struct settings *settings) {
    struct api_complaint complaint;
    struct bytes text = {0};
    char *decoded = text_file_decode(file, &text.length, &complaint);
    text.data = decoded;
    settings_reset(settings);
    bool valid = decoded && config_apply(settings, "file", text, &complaint) &&
                 settings_resolve_limits(settings, &MACHINE, &complaint);
    free(decoded);
    EXPECT(valid || (complaint.text[0] && !strpbrk(complaint.text, "\r\n")));
    json_t *outcome = valid ? settings_show(settings) : json_string(complaint.text);
    EXPECT(outcome);
    return outcome;
}

static void expect_to_be_taken_back(struct settings *settings, json_t *shown) {
    const char *name;
    json_t *value;
    json_object_foreach(shown, name, value) {
        char number[64];
        struct api_setting change = {bytes_of(name),
                                     {json_string_value(value), json_string_length(value)}};
        if (!json_is_string(value)) {
            change.value =
                (struct bytes){number, json_dumpb(value, number, sizeof number,
                                                  JSON_ENCODE_ANY | JSON_REAL_PRECISION(15))};
        }
        struct api_complaint complaint;
        if (!settings_change(settings, &change, 1, &complaint)) {
            unit_fail(__FILE__, __LINE__, complaint.text);
        }
    }
    json_t *again = settings_show(settings);
    EXPECT(json_equal(again, shown));
    json_decref(again);
}

/* As UTF-16 with a mark and CRLF. The caller frees the data, which is NULL unless the file is
 * ASCII with plain line feeds. */
static struct bytes saved_on_windows(struct bytes file) {
    char *saved = malloc(2 + 4 * file.length);
    EXPECT(saved);
    char *out = mempcpy(saved, "\xff\xfe", 2);
    for (size_t i = 0; i < file.length; i++) {
        char byte = file.data[i];
        if (byte == '\0' || byte == '\r' || byte & 0x80) {
            free(saved);
            return (struct bytes){0};
        }
        out = mempcpy(out, "\r", byte == '\n' ? 2 : 0);
        *out++ = byte;
        *out++ = '\0';
    }
    return (struct bytes){saved, (size_t)(out - saved)};
}

void fuzz_one(struct bytes input) {
    struct settings settings;
    json_t *outcome = outcome_of(input, &settings);
    if (json_is_object(outcome)) {
        EXPECT_AT_MOST(size_max(settings.store.max_bytes, settings.limits.max_resident),
                       MACHINE.container_bytes);
        EXPECT(settings.store.max_bytes > 0 || settings.limits.maxmemory.kind == ALLOWANCE_BYTES);
        expect_to_be_taken_back(&settings, outcome);
    }
    struct bytes saved = saved_on_windows(input);
    if (saved.data) {
        json_t *other = outcome_of(saved, &settings);
        EXPECT(json_equal(outcome, other));
        json_decref(other);
        free((void *)saved.data);
    }
    json_decref(outcome);
}
