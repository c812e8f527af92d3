/* Walks the tokens of a batch's body, and words the errors that name an item. */
#include "api/resources/batch.h"

#include <sodium/utils.h>
#include <stdarg.h>
#include <stdio.h>

#include "api/request/tag.h"
#include "api/text/text.h"

#define KEYS_A_STEP 32

bool batch_refuse(struct request *request, struct batch_place place, const char *format, ...) {
    char fault[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, sizeof fault, format, arguments);
    va_end(arguments);
    reply_problem(request, PROBLEM_INVALID_BODY, "%s[%zu] %s.", place.list, place.index, fault);
    return false;
}

const struct token *batch_skip(const struct token *value) {
    size_t depth = 0;
    do {
        depth += value->kind == TOKEN_OBJECT || value->kind == TOKEN_ARRAY;
        depth -= value->kind == TOKEN_CLOSE;
        value++;
    } while (depth > 0);
    return value;
}

bool batch_read_list(struct request *request, const char *name, struct batch_list *list) {
    const struct token *body = json_body_read(request);
    if (!body) {
        return false;
    }
    if (body->kind != TOKEN_OBJECT || body[1].kind == TOKEN_CLOSE ||
        !bytes_equal(token_text(&body[1]), bytes_of(name)) || body[2].kind != TOKEN_ARRAY ||
        batch_skip(&body[2])->kind != TOKEN_CLOSE) {
        reply_problem(request, PROBLEM_INVALID_BODY,
                      "The body must be an object with one member, a list: {\"%s\": [...]}.", name);
        return false;
    }
    *list = (struct batch_list){&body[3], 0};
    for (const struct token *element = list->first; element->kind != TOKEN_CLOSE;
         element = batch_skip(element)) {
        list->count++;
    }
    if (list->count > BATCH_MOST_KEYS) {
        reply_problem(request, PROBLEM_BATCH_TOO_LARGE,
                      "The batch has %zu %s, and at most %zu are allowed.", list->count, name,
                      BATCH_MOST_KEYS);
        return false;
    }
    return true;
}

bool batch_read_members(struct request *request, struct batch_place place,
                        const struct token *object, const char *names,
                        const struct token **values) {
    if (object->kind != TOKEN_OBJECT) {
        return batch_refuse(request, place, "is %s, not an object", token_description(object));
    }
    unsigned seen = 0;
    for (const struct token *name = object + 1; name->kind != TOKEN_CLOSE;
         name = batch_skip(name + 1)) {
        int member = text_place_in(token_text(name), names);
        if (member < 0) {
            return batch_refuse(request, place, "has the member '%s'; those known are %s",
                                text_excerpt(token_text(name)).text, names);
        }
        if (seen & 1U << member) {
            return batch_refuse(request, place, "has the member '%s' twice",
                                text_excerpt(token_text(name)).text);
        }
        seen |= 1U << member;
        values[member] = name[1].kind == TOKEN_NULL ? NULL : &name[1];
    }
    return true;
}

struct bytes batch_unpadded(const struct token *base64) {
    struct bytes text = token_text(base64);
    bool whole = text.length % 4 == 0;
    for (int i = 0; whole && i < 2 && text.length > 0 && text.data[text.length - 1] == '='; i++) {
        text.length--;
    }
    return text;
}

bool batch_decode(struct bytes text, char *out, size_t *length) {
    return sodium_base642bin((unsigned char *)out, text.length, text.data, text.length, NULL,
                             length, NULL, sodium_base64_VARIANT_ORIGINAL_NO_PADDING) == 0;
}

static bool check_tag(struct request *request, struct batch_place place, struct bytes key) {
    char space[STORE_MAX_KEY_BYTES];
    struct bytes tag;
    if (!tag_read(request, space, &tag)) {
        return false;
    }
    if (!tag.data || bytes_equal(tag_of(key), tag)) {
        return true;
    }
    reply_problem(request, PROBLEM_WRONG_TAG,
                  "%s[%zu], '%s', does not have the {%s} that Larder-Tag names, so it may belong "
                  "to another node.",
                  place.list, place.index, text_excerpt(key).text, text_excerpt(tag).text);
    return false;
}

bool batch_read_key(struct request *request, struct batch_place place, const struct token *text,
                    const struct token *base64, struct bytes *key) {
    const struct token *token = text ? text : base64;
    if (!token || (text && base64)) {
        return batch_refuse(request, place, "needs exactly one of key and key_base64");
    }
    if (token->kind != TOKEN_STRING) {
        return batch_refuse(request, place, "has %s for a key, not a string",
                            token_description(token));
    }
    *key = token_text(token);
    if (base64 && key->length > 2 * STORE_MAX_KEY_BYTES) {
        key->length = batch_unpadded(base64).length * 3 / 4; /* too long to be worth decoding */
    } else if (base64 && !batch_decode(batch_unpadded(base64), (char *)key->data, &key->length)) {
        return batch_refuse(request, place, "has a key_base64 that is not standard base64");
    }
    if (key->length == 0 || key->length > STORE_MAX_KEY_BYTES) {
        reply_problem(request, PROBLEM_INVALID_KEY,
                      "%s[%zu] has a key of %zu bytes; a key has 1 to %zu.", place.list,
                      place.index, key->length, STORE_MAX_KEY_BYTES);
        return false;
    }
    return check_tag(request, place, *key);
}

static bool read_listed_key(struct request *request, size_t index, const struct token *element,
                            struct bytes *key) {
    struct batch_place place = {"keys", index};
    const struct token *members[2] = {element, NULL};
    if (element->kind == TOKEN_OBJECT) {
        members[0] = NULL;
        if (!batch_read_members(request, place, element, "key, key_base64", members)) {
            return false;
        }
    }
    return batch_read_key(request, place, members[0], members[1], key);
}

void *batch_start_keys(struct request *request, size_t job_bytes,
                       void (*release)(struct job *job, struct store *store)) {
    struct batch_list list;
    if (!batch_read_list(request, "keys", &list)) {
        return NULL;
    }
    struct batch_keys *keys =
        request_start_job(request, job_bytes + list.count * sizeof(struct bytes), release);
    if (keys) {
        keys->next = list.first;
        keys->count = list.count;
        keys->keys = (struct bytes *)((char *)keys + job_bytes);
    }
    return keys;
}

bool batch_read_keys(struct request *request, struct batch_keys *keys) {
    while (keys->read < keys->count) {
        if (!read_listed_key(request, keys->read, keys->next, &keys->keys[keys->read])) {
            return false;
        }
        keys->next = batch_skip(keys->next);
        if (++keys->read % KEYS_A_STEP == 0 && request_slice_is_over(request)) {
            return false;
        }
    }
    return true;
}
