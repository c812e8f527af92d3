/* The input is the body of each JSON route under /redis, or else a path, on a small cache that has
 * a key of each type. Every answer has the protocol's shape, a refusal changes nothing, and no
 * memory is left over. */
#include <stdlib.h>

#include "api/text/text.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/api/rig.h"

#define LONGEST_INPUT 4096

static void check_result(json_t *result) {
    json_t *items = json_pack("[O]", result); /* at every depth, once the loop has reached them */
    EXPECT(items);
    for (size_t i = 0; i < json_array_size(items); i++) {
        json_t *item = json_array_get(items, i);
        EXPECT(json_is_null(item) || json_is_integer(item) || json_is_string(item) ||
               json_array_extend(items, item) == 0);
    }
    json_decref(items);
}

/* Returns whether it is a result. */
static bool check_outcome(json_t *outcome) {
    json_t *result = json_object_get(outcome, "result");
    EXPECT_EQUAL(json_object_size(outcome), result ? 1 : 2);
    if (result) {
        check_result(result);
    } else {
        EXPECT(json_is_string(json_object_get(outcome, "error")));
        EXPECT(json_string_length(json_object_get(outcome, "code")) > 0);
    }
    return result != NULL;
}

/* `commands` is what jansson reads in the body, if it can. */
static void try_route(const char *line, const char *headers, struct bytes body, json_t *commands) {
    uint64_t before = rig_fingerprint();
    struct response response = rig_send(line, headers, body);
    json_t *reply = response_json(response);
    if (json_is_array(reply)) {
        EXPECT_EQUAL(response.status, 200);
        EXPECT(!commands || json_array_size(reply) == json_array_size(commands));
        for (size_t i = 0; i < json_array_size(reply); i++) {
            check_outcome(json_array_get(reply, i));
        }
    } else {
        EXPECT_EQUAL(check_outcome(reply), response.status == 200);
        EXPECT(response.status == 200 || rig_fingerprint() == before);
    }
    json_decref(reply);
}

/* These would wait for ever, since nobody else writes and the clock stands still. */
static bool may_wait(struct bytes text) {
    static const char *const WORDS[] = {"blpop", "brpop", "blm", "bz", "block", "subscribe"};
    for (; text.length > 0; text = text_after(text, 1)) {
        for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
            if (text_is((struct bytes){text.data, size_min(text.length, strlen(WORDS[i]))},
                        WORDS[i])) {
                return true;
            }
        }
    }
    return false;
}

static bool json_may_wait(json_t *commands) {
    char *text = json_dumps(commands, 0);
    EXPECT(text);
    bool waits = may_wait(bytes_of(text));
    free(text);
    return waits;
}

static bool path_may_wait(struct bytes path) {
    char space[LONGEST_INPUT];
    struct bytes decoded = {space, 0};
    return may_wait(text_percent_decode(path, space, sizeof space, &decoded.length) ? decoded
                                                                                    : path);
}

static bool is_plain_path(struct bytes text) {
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] <= ' ' || text.data[i] > '~') {
            return false;
        }
    }
    return true;
}

static void open_small_cache(void) {
    rig_open();
    struct store_config config = *store_config(rig.store);
    config.max_bytes = 256 * KIB;
    store_configure(rig.store, &config);
    RIG_CONFIGURE(max_client_bytes, 2 * MIB);
    RIG_CONFIGURE(output_limits[API_CLASS_NORMAL].hard_bytes, MIB);
    rig_expect(200, "POST /redis/pipeline",
               "[[\"SET\",\"s\",10,\"EX\",60],[\"HSET\",\"h\",\"a\",1,\"b\",\"x\"],"
               "[\"RPUSH\",\"l\",\"a\",\"b\",\"a\"],[\"SADD\",\"t\",\"a\",1],"
               "[\"ZADD\",\"z\",1,\"a\",2.5,\"b\"],[\"PFADD\",\"p\",\"a\"],"
               "[\"XADD\",\"x\",\"1-1\",\"a\",1],[\"XGROUP\",\"CREATE\",\"x\",\"g\",0]]");
}

void fuzz_one(struct bytes input) {
    input.length = size_min(input.length, LONGEST_INPUT);
    json_t *commands =
        json_loadb(input.data, input.length, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL);
    open_small_cache();
    try_route("POST /redis/multi-exec", "", input, commands);
    if (commands && !json_may_wait(commands)) {
        try_route("POST /redis/pipeline", "Upstash-Encoding: base64\r\n", input, commands);
        try_route("POST /redis", "Larder-Tag: s\r\n", input, NULL);
    } else if (!commands && is_plain_path(input) && !path_may_wait(input)) {
        try_route(fuzz_between("POST /redis/", input, "").data, "", bytes_of(""), NULL);
    }
    rig_close();
    json_decref(commands);
}
