/* Blocked commands under a clock, a disk and an allocator that the test controls. */
#include <stdio.h>

#include "store/collection.h"
#include "tests/unit/api/rig.h"
#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

#define HOUR_MS ((uint64_t)3600000)

static int ask(const char *path) {
    char text[256];
    int client = client_open();
    snprintf(text, sizeof text, "POST /redis/%s HTTP/1.1\r\nHost: localhost\r\n\r\n", path);
    client_send(client, text);
    return client;
}

static void expect_answer(int client, const char *part) {
    EXPECT_CONTAINS(client_read(client).data, part);
    client_close(client);
}

static void expect_silence(int client) {
    EXPECT_EQUAL(client_read(client).length, 0);
    EXPECT(!client_is_cut_off(client));
}

/* A change that needs no request, and that the server has not yet acted on. */
static void move_other_to(const char *key) {
    struct store_room room = {.claim = &(struct store_claim){0}};
    EXPECT_EQUAL(store_rename(rig.store, bytes_of("other"), bytes_of(key), room), STORE_OK);
}

TEST(a_wait_ends_at_its_first_deadline_whatever_else_times_out) {
    rig_open();
    RIG_CONFIGURE(idle_timeout_ms, 1000);
    RIG_CONFIGURE(request_timeout_ms, 1000);
    int client = ask("xread/block/3600000/streams/s/9");
    rig_pass(HOUR_MS / 2);
    expect_answer(ask("xadd/s/1/f/v"), "1-0");
    rig_pass(HOUR_MS / 2);
    expect_silence(client);
    EXPECT_EQUAL(api_run(rig.api), 1);
    rig_pass(1);
    expect_answer(client, "null");
    rig_close();
}

TEST(a_wait_gives_the_loop_nothing_to_do) {
    rig_open();
    int client = ask("blpop/q/0");
    expect_answer(ask("set/q/text"), "OK");
    EXPECT_AT_LEAST(api_run(rig.api), 50);
    EXPECT(!api_has_work(rig.api));
    expect_silence(client);
    client_close(client);
    rig_pass(100);
    EXPECT_EQUAL(api_connection_count(rig.api), 0);
    rig_close();
}

TEST(a_pop_waits_while_the_log_is_behind_and_is_then_served_first) {
    rig_open();
    expect_answer(ask("rpush/other/a"), "1");
    int first = ask("blpop/q/0");
    move_other_to("q");
    api_disk(rig.api)->backlogged = true;
    int later = ask("lpop/q");
    expect_answer(ask("llen/q"), "\"result\":1");
    expect_silence(first);
    EXPECT(!api_has_work(rig.api));
    api_disk(rig.api)->backlogged = false;
    api_notice_disk(rig.api);
    rig_pass(1);
    expect_answer(first, "[\"q\",\"a\"]");
    expect_answer(later, "null");
    rig_close();
}

TEST(a_reader_that_has_to_wait_for_memory_keeps_the_id_that_it_waited_after) {
    rig_open();
    RIG_CONFIGURE(max_client_bytes, MIB);
    for (unsigned i = 0; i < 20; i++) {
        expect_answer(ask("xadd/other/1-*/f/v"), "\"1-");
    }
    int reader = ask("xread/block/0/streams/s/$");
    move_other_to("s");
    api_charge_overhead(rig.api, MIB);
    rig_pass(1);
    expect_silence(reader);
    api_charge_overhead(rig.api, 0);
    rig_pass(10);
    expect_answer(reader, "\"1-19\"");
    rig_close();
}

TEST(closing_the_api_frees_those_that_wait) {
    struct api_options options = rig_open_store();
    rig.api = api_open(&options);
    int client = ask("blpop/a/b/0");
    api_close(rig.api);
    EXPECT(client_is_cut_off(client));
    rig.api = api_open(&options);
    client_close(client);
    rig_close();
}

/* Whether a fault fired. */
static bool move_with_fault(unsigned nth, enum fault_kind kind) {
    rig_open();
    faults_arm(nth, kind);
    int mover = ask("blmove/from/to/left/left/9");
    int pusher = ask("rpush/from/element");
    bool fired = faults_disarm();
    bool was_pushed = strstr(client_read(pusher).data, "\"result\":1") != NULL;
    rig_pass(10000);
    const char *answer = client_read(mover).data;
    bool was_moved = strstr(answer, "\"element\"") != NULL;
    EXPECT(*answer || client_is_cut_off(mover));
    EXPECT(fired || (was_pushed && was_moved));
    struct store_item item;
    bool has_stayed = store_find(rig.store, bytes_of("from"), &item);
    bool has_arrived = store_find(rig.store, bytes_of("to"), &item);
    EXPECT(!(has_stayed && has_arrived));
    EXPECT(!was_pushed || has_stayed || has_arrived);
    EXPECT(!was_moved || has_arrived);
    client_close(mover);
    client_close(pusher);
    rig_close();
    return fired;
}

TEST_EACH(no_failed_allocation_loses_an_element_or_a_client, FAULT_KIND_COUNT) {
    unsigned nth = 1;
    while (move_with_fault(nth, (enum fault_kind)row)) {
        nth++;
    }
    EXPECT_AT_LEAST(nth, 10);
}
