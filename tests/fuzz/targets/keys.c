/* The input is the rest of a path. It must name the key that a plain decoder makes of it, or be
 * refused; and that key must survive a listing and a batch. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/text/text.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/api/rig.h"

#define LONGEST_INPUT 4096

/* Escapes the bytes that would end the path or the request line. */
static void make_path(struct bytes input, char *path) {
    for (size_t i = 0; i < input.length; i++) {
        unsigned char byte = (unsigned char)input.data[i];
        path += sprintf(path, byte <= ' ' || byte == '?' || byte == 0x7f ? "%%%02x" : "%c", byte);
    }
    *path = '\0';
}

/* Returns the length, and 0 at a bad escape. */
static size_t decode(const char *path, char *key) {
    size_t length = 0;
    for (; *path; path++) {
        if (*path != '%') {
            key[length++] = *path;
        } else if (isxdigit((unsigned char)path[1]) && isxdigit((unsigned char)path[2])) {
            key[length++] = (char)strtol((char[]){path[1], path[2], '\0'}, NULL, 16);
            path += 2;
        } else {
            return 0;
        }
    }
    return length;
}

static void expect_listing_to_name_the_key(void) {
    json_t *listing = response_json(rig_expect(200, "GET /keys", ""));
    json_object_del(listing, "cursor");
    char *batch = json_dumps(listing, 0);
    EXPECT_CONTAINS(rig_expect(200, "POST /batch/get", batch).body.data, "\"value\":\"stored\"");
    free(batch);
    json_decref(listing);
}

void fuzz_one(struct bytes input) {
    char path[3 * LONGEST_INPUT + 1];
    char space[sizeof path];
    input.length = size_min(input.length, LONGEST_INPUT);
    make_path(input, path);
    struct bytes key = {space, decode(path, space)};
    if (strlen(path) > 3 * (STORE_MAX_KEY_BYTES + 1)) {
        return; /* a matter for the limit on a request's head */
    }
    rig_open();
    RIG_CONFIGURE(access_log, true);
    const char *line = fuzz_between("PUT /keys/", bytes_of(path), "").data;
    if (key.length == 0 || key.length > STORE_MAX_KEY_BYTES) {
        json_decref(response_json(rig_expect(key.length == 0 ? 400 : 414, line, "stored")));
        EXPECT_EQUAL(rig_fingerprint(), 0);
    } else {
        struct store_item item;
        rig_expect(201, line, "stored");
        EXPECT(store_find(rig.store, key, &item));
        expect_listing_to_name_the_key();
    }
    rig_close();

    struct excerpt excerpt = text_excerpt(input);
    EXPECT(text_is_utf8(bytes_of(excerpt.text)) && !strpbrk(excerpt.text, "\r\n"));
}
