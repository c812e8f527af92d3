/* tests/data/version-2.data was written by the first larder that compressed. Every later release
 * must load it just so: never change the file, nor what is expected of it. The ETags are those that
 * it served. The tests run from the repository's root. */
#include "api/text/etag.h"
#include "tests/unit/service/disk/data_file.h"
#include "tests/unit/unit.h"

#define YEAR_2120_MS ((uint64_t)4733510400000)
#define PLAIN STORE_DICTIONARIES

/* The digest that the bytes have when they are stored plain, whatever the loaded entry says. */
static struct store_digest digest_anew(const struct store_item *item) {
    struct bytes value = plain_value_of(*item);
    struct store_outline outline = {bytes_of("copy"), value.length, item->content_type,
                                    item->content_encoding, false};
    struct store_write write = {0};
    EXPECT_EQUAL(store_draft_open(loaded.store, &outline, &write.draft), STORE_OK);
    EXPECT_EQUAL(store_draft_append(loaded.store, write.draft, value), STORE_OK);
    EXPECT_EQUAL(store_commit(loaded.store, &write, 1, &(struct store_claim){0}), STORE_OK);
    return write.digest;
}

TEST(a_version_2_file_loads_for_ever) {
    static const struct {
        const char *key;
        size_t length;
        unsigned dictionary;
        const char *etag;
        const char *content_type;
        const char *content_encoding;
        uint64_t expires_at_ms;
    } KEYS[] = {
        {"short", 569, 0, "a250af7e2a07ab375b5091d6cfbb1816", "application/json", "", 0},
        {"long", 9000, 0, "fbf7a70084a8d31c1e072448306c78ec", "application/x-rare", "",
         YEAR_2120_MS},
        {"other-shape", 571, 1, "852843dc88eeb1f5882c042d1b774ee6", "application/json", "", 0},
        {"persisted", 668, 0, "fe8f2b9462f3d709d7d847d9a6099023", STORE_DEFAULT_CONTENT_TYPE, "",
         0},
        {"swept", 264, 0, "b871ffe7c9a2276dd07310613504f77b", "application/json", "", YEAR_2120_MS},
        {"logged", 265, 0, "10ae8d16d303f498ccc1528c2020a5f6", STORE_DEFAULT_CONTENT_TYPE, "",
         YEAR_2120_MS},
        {"plain", 9, PLAIN, "04b1967c3b69811ba2425418a491c3d7", STORE_DEFAULT_CONTENT_TYPE, "", 0},
        {"replaced", 11, PLAIN, "6e0d778acd23baf1743c80bfb7585cec", STORE_DEFAULT_CONTENT_TYPE, "",
         0},
        {"encoded", 365, PLAIN, "16df12c128db7a6f2581a4c64e1d29a2", STORE_DEFAULT_CONTENT_TYPE,
         "x-rare", 0},
    };
    file_read("tests/data/version-2.data");
    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(loaded.report.version, 2);
    EXPECT_EQUAL(loaded.report.end.offset, 35501);
    EXPECT(loaded.report.tally.snapshot_is_whole);
    /* It also has `deleted` and `expired`. */
    EXPECT_EQUAL(store_stats(loaded.store).keys, COUNT_OF(KEYS));
    FOR_EACH(each, KEYS) {
        struct store_item item;
        EXPECT(store_find(loaded.store, bytes_of(each->key), &item));
        EXPECT_EQUAL(item.value.length, each->length);
        EXPECT_EQUAL(store_is_compressed(&item) ? item.dictionary : PLAIN, each->dictionary);
        EXPECT_TEXT(item.content_type, each->content_type);
        EXPECT_TEXT(item.content_encoding, each->content_encoding);
        EXPECT_EQUAL(expiry_of(&item), each->expires_at_ms);
        EXPECT_CONTAINS(etag_of(store_item_digest(loaded.store, &item)).text, each->etag);
        EXPECT_CONTAINS(etag_of(digest_anew(&item)).text, each->etag);
    }
    unload();
}
