/* Writes requests and reads replies: HTTP, batches, Webdis, RESP and memcached's text. */
#include "tests/bench/load/protocols.h"

#include <err.h>
#include <stdlib.h>

static void add_key(struct buffer *out, const char *before, const struct item *item,
                    const char *after) {
    buffer_add_text(out, before);
    buffer_add(out, (struct bytes){item->key, KEY_BYTES});
    buffer_add_text(out, after);
}

static void add_number(struct buffer *out, const char *before, uint64_t number, const char *after) {
    buffer_add_text(out, before);
    buffer_add_number(out, number);
    buffer_add_text(out, after);
}

/* What follows the first `mark` in the text; NULL data if there is none. */
static struct bytes after(struct bytes text, const char *mark) {
    const char *found = text.data ? memmem(text.data, text.length, mark, strlen(mark)) : NULL;
    size_t passed = found ? (size_t)(found - text.data) + strlen(mark) : 0;
    return found ? (struct bytes){text.data + passed, text.length - passed} : (struct bytes){0};
}

static bool starts(struct bytes text, const char *prefix) {
    return bytes_start_with(text, bytes_of(prefix));
}

/* The digits must be followed by something else within the input. */
static size_t number_at(const char *digits) {
    return strtoull(digits, NULL, 10);
}

static struct reply once_complete(struct reply reply, struct bytes input) {
    return reply.length <= input.length ? reply : (struct reply){0};
}

/* ---- HTTP: larder, and nginx, which answers anything ---- */

#define HEAD " HTTP/1.1\r\nHost: 127.0.0.1\r\n"

static void write_http(struct buffer *out, enum operation operation, const struct item *item) {
    if (operation != PUT) {
        add_key(out, operation == GET ? "GET /keys/" : "DELETE /keys/", item, HEAD "\r\n");
        return;
    }
    add_key(out, "PUT /keys/", item, "");
    if (item->ttl_ms) {
        add_number(out, "?ttl=", item->ttl_ms, "ms");
    }
    add_number(out, HEAD "Content-Length: ", item->value.length, "\r\n\r\n");
    buffer_add(out, item->value);
}

static struct reply read_http(struct bytes input, enum operation operation) {
    struct bytes rest = after(input, "\r\n\r\n");
    if (!rest.data) {
        return (struct reply){0};
    }
    struct bytes head = {input.data, input.length - rest.length};
    struct bytes length = after(head, "\r\nContent-Length:");
    size_t body_bytes = length.data ? number_at(length.data) : 0;
    size_t status = starts(head, "HTTP/1.1 ") ? number_at(head.data + strlen("HTTP/1.1 ")) : 0;
    bool hit = status == 200 && length.data;
    return once_complete(
        (struct reply){
            .length = head.length + body_bytes,
            .failed = !(hit || (operation == GET ? status == 404 : status == 201 || status == 204)),
            .hits = hit && operation == GET,
            .value_bytes = hit && operation == GET ? body_bytes : 0,
        },
        input);
}

/* ---- larder's batches ---- */

static void add_json_item(struct buffer *out, const struct item *item) {
    if (item->is_letters) {
        add_key(out, "{\"key\":\"", item, "\",\"value\":\"");
        buffer_add(out, item->value);
    } else {
        add_key(out, "{\"key\":\"", item, "\",\"value_base64\":\"");
        buffer_add_base64(out, item->value);
    }
    if (item->ttl_ms) {
        add_number(out, "\",\"ttl\":\"", item->ttl_ms, "ms");
    }
    buffer_add_text(out, "\"}");
}

static void write_batch(struct buffer *out, enum operation operation, const struct item *items,
                        size_t count) {
    static const char *const TARGETS[] = {
        [GET] = "POST /batch/get", [PUT] = "POST /batch/put", [DELETE] = "POST /batch/delete"};
    buffer_add_text(out, TARGETS[operation]);
    buffer_add_text(out, HEAD "Content-Length:           \r\n\r\n");
    size_t body_start = out->end;
    buffer_add_text(out, operation == PUT ? "{\"items\":[" : "{\"keys\":[");
    for (size_t i = 0; i < count; i++) {
        if (operation == PUT) {
            add_json_item(out, &items[i]);
        } else {
            add_key(out, "\"", &items[i], "\"");
        }
        buffer_add_text(out, i + 1 < count ? "," : "]}");
    }
    /* Now that the length is known, it goes into the blanks. */
    char *digit = out->data + body_start - strlen("\r\n\r\n");
    for (size_t length = out->end - body_start; length > 0; length /= 10) {
        *--digit = (char)('0' + length % 10);
    }
}

/* Every value counts as a hit, but only those of letters have their bytes counted rightly. */
static struct reply read_batch(struct bytes input, enum operation operation) {
    struct reply reply = read_http(input, PUT);
    struct bytes rest = {input.data, reply.length};
    while (operation == GET && (rest = after(after(rest, "\"value"), ":\"")).data) {
        struct bytes next = after(rest, "\"");
        reply.hits++;
        reply.value_bytes += rest.length - next.length - 1;
        rest = next;
    }
    return reply;
}

/* ---- Webdis: asked for the bare value, which spares it the JSON ---- */

static void write_webdis(struct buffer *out, enum operation operation, const struct item *item) {
    if (operation != GET) {
        errx(EXIT_FAILURE, "Webdis is only read; write to its Redis");
    }
    add_key(out, "GET /GET/", item, ".txt" HEAD "\r\n");
}

/* ---- Redis ---- */

static void write_resp(struct buffer *out, enum operation operation, const struct item *item) {
    if (operation != PUT) {
        buffer_add_text(out, operation == GET ? "*2\r\n$3\r\nGET" : "*2\r\n$6\r\nUNLINK");
        add_key(out, "\r\n$16\r\n", item, "\r\n");
        return;
    }
    buffer_add_text(out, item->ttl_ms ? "*5" : "*3");
    add_key(out, "\r\n$3\r\nSET\r\n$16\r\n", item, "\r\n");
    add_number(out, "$", item->value.length, "\r\n");
    buffer_add(out, item->value);
    if (item->ttl_ms) {
        size_t digits = 0;
        for (uint64_t rest = item->ttl_ms; rest > 0; rest /= 10) {
            digits++;
        }
        add_number(out, "\r\n$2\r\nPX\r\n$", digits, "\r\n");
        buffer_add_number(out, item->ttl_ms);
    }
    buffer_add_text(out, "\r\n");
}

static struct reply read_resp(struct bytes input, enum operation operation) {
    static const char *const EXPECTED[] = {[GET] = "$", [PUT] = "+OK", [DELETE] = ":"};
    struct bytes rest = after(input, "\r\n");
    if (!rest.data) {
        return (struct reply){0};
    }
    struct reply reply = {.length = input.length - rest.length,
                          .failed = !starts(input, EXPECTED[operation])};
    if (starts(input, "$") && !starts(input, "$-1")) {
        reply.hits = 1;
        reply.value_bytes = number_at(input.data + 1);
        reply.length += reply.value_bytes + strlen("\r\n");
    }
    return once_complete(reply, input);
}

/* ---- memcached's text protocol ---- */

static void write_memcached(struct buffer *out, enum operation operation, const struct item *item) {
    if (operation != PUT) {
        add_key(out, operation == GET ? "get " : "delete ", item, "\r\n");
        return;
    }
    add_key(out, "set ", item, "");
    add_number(out, " 0 ", (item->ttl_ms + 999) / 1000, "");
    add_number(out, " ", item->value.length, "\r\n");
    buffer_add(out, item->value);
    buffer_add_text(out, "\r\n");
}

static struct reply read_memcached(struct bytes input, enum operation operation) {
    static const char *const EXPECTED[] = {[GET] = "END", [PUT] = "STORED", [DELETE] = "DELETED"};
    struct bytes rest = after(input, "\r\n");
    if (!rest.data) {
        return (struct reply){0};
    }
    struct reply reply = {.length = input.length - rest.length};
    if (starts(input, "VALUE ")) {
        reply.hits = 1;
        reply.value_bytes = number_at(memrchr(input.data, ' ', reply.length));
        reply.length += reply.value_bytes + strlen("\r\nEND\r\n");
    } else {
        reply.failed = !starts(input, EXPECTED[operation]) && !starts(input, "NOT_FOUND");
    }
    return once_complete(reply, input);
}

const struct protocol *protocol_named(const char *name) {
    static const struct protocol PROTOCOLS[] = {
        {"http", .write_one = write_http, .read = read_http},
        {"http-batch", .write_batch = write_batch, .read = read_batch},
        {"webdis", .write_one = write_webdis, .read = read_http},
        {"resp", .write_one = write_resp, .read = read_resp},
        {"memcached", .write_one = write_memcached, .read = read_memcached},
    };
    for (size_t i = 0; i < COUNT_OF(PROTOCOLS); i++) {
        if (strcmp(PROTOCOLS[i].name, name) == 0) {
            return &PROTOCOLS[i];
        }
    }
    return NULL;
}
