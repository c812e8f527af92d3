/* Keeps one set of settings and one scratch folder for the test that is running. */
#include "tests/unit/service/fixture.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "service/settings/config_file.h"

struct settings settings;
struct api_complaint complaint;

static char scratch[PATH_MAX];

bool configure(const char *text) {
    settings_reset(&settings);
    return config_apply(&settings, "file", bytes_of(text), &complaint);
}

const char *shown(const char *name) {
    static char text[SETTING_TEXT_BYTES];
    json_t *all = settings_show(&settings);
    json_t *value = json_object_get(all, name);
    EXPECT(value);
    if (json_is_string(value)) {
        snprintf(text, sizeof text, "%s", json_string_value(value));
    } else {
        text[json_dumpb(value, text, sizeof text - 1, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15))] =
            '\0';
    }
    json_decref(all);
    return text;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static void remove_scratch(void) {
    nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void enter_scratch(void) {
    const char *parent = getenv("TMPDIR");
    snprintf(scratch, sizeof scratch, "%s/larder-unit-XXXXXX", parent ? parent : P_tmpdir);
    EXPECT(mkdtemp(scratch) && atexit(remove_scratch) == 0 && chdir(scratch) == 0);
}

void write_bytes(const char *path, struct bytes content) {
    if (!scratch[0]) {
        enter_scratch();
    }
    for (const char *slash = path; (slash = strchr(slash, '/')); slash++) {
        char folder[PATH_MAX];
        snprintf(folder, sizeof folder, "%.*s", (int)(slash - path), path);
        mkdir(folder, 0700);
    }
    FILE *file = fopen(path, "wb");
    EXPECT(file);
    EXPECT_EQUAL(fwrite(content.data, 1, content.length, file), content.length);
    EXPECT_EQUAL(fclose(file), 0);
}

void write_file(const char *path, const char *text) {
    write_bytes(path, bytes_of(text));
}
