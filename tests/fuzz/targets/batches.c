/* The input is the body of each of the three batch routes in turn. A refusal is a problem document
 * and changes nothing; a success does what jansson reads the body to ask for. */
#include <sodium/utils.h>
#include <stdlib.h>
#include <strings.h>

#include "tests/fuzz/fuzz.h"
#include "tests/unit/api/rig.h"

#define LONGEST_INPUT 4096

struct field {
    char data[LONGEST_INPUT];
    size_t length;
};

/* An element that is a string, or its member `name` or `name`_base64. */
static struct bytes read_field(json_t *element, const char *name, struct field *field) {
    json_t *text = json_is_string(element) ? element : NULL;
    const char *member;
    json_t *value;
    field->length = 0;
    json_object_foreach(element, member, value) {
        if (!json_is_string(value) || strncasecmp(member, name, strlen(name)) != 0) {
            continue;
        }
        if (!member[strlen(name)]) {
            text = value;
        } else {
            EXPECT_EQUAL(sodium_base642bin((unsigned char *)field->data, sizeof field->data,
                                           json_string_value(value), json_string_length(value), "=",
                                           &field->length, NULL,
                                           sodium_base64_VARIANT_ORIGINAL_NO_PADDING),
                         0);
        }
    }
    return text ? (struct bytes){json_string_value(text), json_string_length(text)}
                : (struct bytes){field->data, field->length};
}

static bool same_key(json_t *one, json_t *other) {
    struct field fields[2];
    return bytes_equal(read_field(one, "key", &fields[0]), read_field(other, "key", &fields[1]));
}

static bool find(json_t *element, struct store_item *item) {
    struct field key;
    return store_find(rig.store, read_field(element, "key", &key), item);
}

static void expect_stored(json_t *element) {
    struct store_item item;
    struct field value;
    EXPECT(find(element, &item) && bytes_equal(item.value, read_field(element, "value", &value)));
}

static void check_put(json_t *items, json_t *reply) {
    size_t count = json_array_size(items);
    EXPECT_EQUAL(json_integer_value(json_object_get(reply, "stored")), count);
    for (size_t i = 0; i < count; i++) {
        size_t later = i + 1;
        while (later < count && !same_key(json_array_get(items, i), json_array_get(items, later))) {
            later++;
        }
        if (later == count) {
            expect_stored(json_array_get(items, i));
        }
    }
}

static void check_get(json_t *keys, json_t *reply) {
    json_t *items = json_object_get(reply, "items");
    EXPECT_EQUAL(json_array_size(items), json_array_size(keys));
    for (size_t i = 0; i < json_array_size(keys); i++) {
        struct store_item item;
        if (find(json_array_get(keys, i), &item)) {
            EXPECT(same_key(json_array_get(items, i), json_array_get(keys, i)));
            expect_stored(json_array_get(items, i));
        } else {
            EXPECT(json_is_null(json_array_get(items, i)));
        }
    }
}

static void check_delete(json_t *keys, json_t *reply) {
    EXPECT_EQUAL(json_integer_value(json_object_get(reply, "deleted")),
                 3 - store_stats(rig.store).keys);
    for (size_t i = 0; i < json_array_size(keys); i++) {
        struct store_item item;
        EXPECT(!find(json_array_get(keys, i), &item));
    }
}

/* Returns whether the server accepted the body. */
static bool try_route(const char *line, struct bytes body, json_t *list,
                      void (*check)(json_t *list, json_t *reply)) {
    uint64_t before = rig_fingerprint();
    struct response response = rig_send(line, "", body);
    json_t *reply = response_json(response);
    if (response.status != 200) {
        EXPECT(response.status == 400 || response.status == 413);
        EXPECT(json_string_length(json_object_get(reply, "detail")) > 0);
        EXPECT_EQUAL(rig_fingerprint(), before);
    } else if (list) {
        check(list, reply);
    } else { /* jansson reads neither UTF-16 nor a byte-order mark */
        EXPECT(body.data[0] & 0x80 || memchr(body.data, '\0', body.length));
    }
    json_decref(reply);
    return response.status == 200;
}

/* Whatever was stored must come back. */
static void get_everything(void) {
    json_t *listing = response_json(rig_expect(200, "GET /keys?count=1000", ""));
    json_object_del(listing, "cursor");
    char *body = json_dumps(listing, 0);
    EXPECT(body && try_route("POST /batch/get", bytes_of(body), json_object_get(listing, "keys"),
                             check_get));
    free(body);
    json_decref(listing);
}

void fuzz_one(struct bytes input) {
    input.length = size_min(input.length, LONGEST_INPUT);
    json_t *body =
        json_loadb(input.data, input.length, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL);
    rig_open();
    rig_expect(200, "POST /batch/put",
               "{\"items\": [{\"key\": \"a\", \"value\": \"one\\n\", \"ttl\": 60},"
               " {\"key\": \"b\", \"value\": \"\"}, {\"key_base64\": \"/w==\", \"value_base64\": "
               "\"/w==\"}]}");
    bool lists_keys = try_route("POST /batch/get", input, json_object_get(body, "keys"), check_get);
    EXPECT_EQUAL(
        try_route("POST /batch/delete", input, json_object_get(body, "keys"), check_delete),
        lists_keys);
    if (try_route("POST /batch/put", input, json_object_get(body, "items"), check_put)) {
        get_everything();
    }
    rig_close();
    json_decref(body);
}
