/* The input is the body of each JSON route under /redis, and then a path, on a small cache that has
 * a key of each type. Every answer has the protocol's shape, a refusal changes nothing, and no
 * memory is left over. */
#include <stdlib.h>

#include "tests/fuzz/fuzz.h"
#include "tests/unit/api/rig.h"

#define LONGEST_INPUT 4096

static void check_result(json_t *result) {
    EXPECT(json_is_null(result) || json_is_integer(result) || json_is_string(result) ||
           json_is_array(result));
    for (size_t i = 0; i < json_array_size(result); i++) {
        check_result(json_array_get(result, i));
    }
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
static bool may_wait(struct bytes input, json_t *commands) {
    static const char *const WORDS[] = {"blpop", "brpop", "blmove", "block", "subscribe"};
    char *text = json_dumps(commands, JSON_ENCODE_ANY);
    bool waits = false;
    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        waits |= strcasestr(text ? text : fuzz_between("", input, "").data, WORDS[i]) != NULL;
    }
    free(text);
    return waits;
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
    if (!may_wait(input, commands)) {
        try_route("POST /redis/pipeline", "Upstash-Encoding: base64\r\n", input, commands);
        try_route("POST /redis", "Larder-Tag: s\r\n", input, NULL);
        if (is_plain_path(input)) {
            try_route(fuzz_between("POST /redis/", input, "").data, "", bytes_of(""), NULL);
        }
    }
    rig_close();
    json_decref(commands);
}
