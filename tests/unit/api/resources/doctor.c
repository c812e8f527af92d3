/* The findings that depend on the machine or on time, which a real server cannot be made to show.
 */
#include <stdio.h>

#include "tests/unit/api/rig.h"
#include "tests/unit/unit.h"

/* With a NULL code, expects none. */
static void expect_only_finding(const char *code, const char *message) {
    json_t *body = response_json(rig_expect(200, "GET /memory/doctor", ""));
    json_t *findings = json_object_get(body, "findings");
    EXPECT(json_is_array(findings));
    EXPECT_EQUAL(json_array_size(findings), code != NULL);
    if (code) {
        json_t *finding = json_array_get(findings, 0);
        EXPECT_TEXT(json_string_value(json_object_get(finding, "code")), code);
        EXPECT_CONTAINS(json_string_value(json_object_get(finding, "message")), message);
    }
    json_decref(body);
}

static void limit_store(size_t max_bytes) {
    struct store_config config = *store_config(rig.store);
    config.max_bytes = max_bytes;
    config.policy = STORE_NOEVICTION;
    store_configure(rig.store, &config);
}

TEST(swap_is_reported_from_eight_mebibytes) {
    rig_open();
    rig.system.swapped = 8 * MIB - 1;
    expect_only_finding(NULL, NULL);
    rig.system.swapped = 8 * MIB;
    expect_only_finding("swapping", "8.00M of the process is in swap");
    rig.system.swapped = 0;
    expect_only_finding(NULL, NULL);
    rig_close();
}

TEST(maxmemory_is_held_against_the_container) {
    rig_open();
    rig.system.container_limit = 100 * MIB;
    rig.system.room_for_data = 60 * MIB;
    expect_only_finding("maxmemory_near_container_limit", "unlimited");
    limit_store(60 * MIB + 1);
    expect_only_finding("maxmemory_near_container_limit", "100.00M leaves about 60.00M");
    limit_store(60 * MIB);
    expect_only_finding(NULL, NULL);
    rig_close();
}

TEST(a_refused_write_is_remembered_for_five_minutes) {
    static char value[600 * KIB];
    rig_open();
    limit_store(MIB);
    EXPECT_EQUAL(rig_send("PUT /keys/a", "", (struct bytes){value, sizeof value}).status, 201);
    EXPECT_EQUAL(rig_send("PUT /keys/b", "", (struct bytes){value, sizeof value}).status, 507);
    rig_pass(299999);
    expect_only_finding("writes_refused", "299 seconds ago");
    rig_pass(1);
    expect_only_finding(NULL, NULL);
    rig_close();
}

static bool start_no_thread(void *context, void (*work)(void *argument), void *argument) {
    (void)context;
    (void)work;
    (void)argument;
    return false;
}

TEST(trainings_that_keep_failing_are_reported_while_compression_is_on) {
    struct api_options options = rig_open_store();
    struct store_config config = *store_config(rig.store);
    config.compression = STORE_COMPRESSION_YES;
    store_close(rig.store);
    options.store = rig.store = store_open(&(struct store_options){
        .config = config, .clock = options.clock, .helper = {start_no_thread}});
    rig.api = api_open(&options);
    char value[2 * KIB] = {0};
    memset(value, 'v', sizeof value - 1);
    for (unsigned writes = 0; store_stats(rig.store).counters.failed_trainings < 3; writes++) {
        expect_only_finding(NULL, NULL);
        char line[32];
        snprintf(line, sizeof line, "PUT /keys/%u", writes % 20);
        rig_expect(writes < 20 ? 201 : 204, line, value);
        rig_pass(100);
        EXPECT(writes < 1000);
    }
    expect_only_finding("trainings_failing", "3 of 3 trainings");
    config.compression = STORE_COMPRESSION_NO;
    store_configure(rig.store, &config);
    rig_pass(100);
    expect_only_finding(NULL, NULL);
    rig_close();
}
