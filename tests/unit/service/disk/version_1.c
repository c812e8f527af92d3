/* tests/data/version-1.data was written by larder 0.1.0. Every later release must load it just so:
 * never change the file, nor what is expected of it. The tests run from the repository's root. */
#include "api/text/etag.h"
#include "tests/unit/samples.h"
#include "tests/unit/service/disk/data_file.h"
#include "tests/unit/unit.h"

#define YEAR_2120_MS ((uint64_t)4733510400000)

TEST(a_version_1_file_loads_for_ever) {
    static char digits[66000];
    static const struct {
        struct bytes key;
        struct bytes value;
        const char *etag;
        const char *content_type;
        const char *content_encoding;
        uint64_t expires_at_ms;
    } KEYS[] = {
        {LITERAL("plain"), LITERAL("in the snapshot"), "6cce17cfccb9e6a5343fb6a5fa7e2ffe",
         STORE_DEFAULT_CONTENT_TYPE, "", 0},
        {LITERAL("\0\xff/binary"), LITERAL("\0\xff\n\x80"), "771f07d9d0972f81a5a25058c2daf144",
         "application/x-rare", "x-rare", 0},
        {LITERAL("empty"), LITERAL(""), "9c8f110411af4c26d1f33febfbf5a51f",
         STORE_DEFAULT_CONTENT_TYPE, "", 0},
        {LITERAL("replaced"), LITERAL("{\"new\": true}"), "2175b0b7bac6d4191d6116929b72be5e",
         "application/json", "gzip", 0},
        {LITERAL("long"),
         {digits, sizeof digits},
         "94b3430c65e8bdaa9cb9f17aa097a045",
         "text/plain",
         "",
         0},
        {LITERAL("extended"), LITERAL("until 2120"), "8d12c212ee855abb5d12f5cc8325e804",
         STORE_DEFAULT_CONTENT_TYPE, "", YEAR_2120_MS},
        {LITERAL("persisted"), LITERAL("for ever"), "e72587fcdb361cc1ab1530762cd8ffd2",
         STORE_DEFAULT_CONTENT_TYPE, "", 0},
    };
    for (size_t i = 0; i < sizeof digits; i++) {
        digits[i] = (char)('0' + i % 10);
    }
    file_read("tests/data/version-1.data");

    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(loaded.report.end.offset, 66564);
    EXPECT(loaded.report.tally.snapshot_is_whole);
    /* It also has `flushed`, `deleted` and `expired`. */
    EXPECT_EQUAL(store_stats(loaded.store).keys, COUNT_OF(KEYS));
    FOR_EACH(each, KEYS) {
        struct store_item item;
        EXPECT(store_find(loaded.store, each->key, &item));
        EXPECT(bytes_equal(item.value, each->value));
        EXPECT_CONTAINS(etag_of(store_digest(item.entry)).text, each->etag);
        EXPECT_TEXT(item.content_type, each->content_type);
        EXPECT_TEXT(item.content_encoding, each->content_encoding);
        EXPECT_EQUAL(expiry_of(&item), each->expires_at_ms);
    }
    unload();
}
