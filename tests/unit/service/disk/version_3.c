/* tests/data/version-3.data was written by the first larder that had collections. Every later
 * release must load it just so: never change the file, nor what is expected of it.
 * tests/http/test_file_format.py checks each element. The tests run from the repository's root. */
#include "tests/unit/service/disk/data_file.h"
#include "tests/unit/unit.h"

#define YEAR_2120_MS ((uint64_t)4733510400000)

TEST(a_version_3_file_loads_for_ever) {
    static const struct {
        const char *key;
        enum store_type type;
        size_t length; /* in elements, or bytes */
        uint64_t expires_at_ms;
    } KEYS[] = {
        {"hash", STORE_HASH, 3, 0},
        {"large-hash", STORE_HASH, 199, 0},
        {"logged", STORE_HASH, 1, 0},
        {"list", STORE_LIST, 5, 0},
        {"large-list", STORE_LIST, 190, 0},
        {"set", STORE_SET, 3, 0},
        {"large-set", STORE_SET, 199, YEAR_2120_MS},
        {"renamed", STORE_SET, 2, 0},
        {"zset", STORE_SORTED_SET, 4, YEAR_2120_MS},
        {"large-zset", STORE_SORTED_SET, 160, 0},
        {"stream", STORE_STREAM, 4, 0},
        {"large-stream", STORE_STREAM, 150, 0},
        {"empty-stream", STORE_STREAM, 0, 0},
        {"text", STORE_STRING, 12, 0},
        {"bits", STORE_STRING, 6001, 0},
        {"sparse", STORE_STRING, 30, 0},
        {"dense", STORE_STRING, 12304, 0},
    };
    file_read("tests/data/version-3.data");
    EXPECT(load(file_bytes()));
    EXPECT_EQUAL(loaded.report.version, 3);
    EXPECT_EQUAL(loaded.report.end.offset, 82202);
    EXPECT(loaded.report.tally.snapshot_is_whole);
    /* It also has `deleted`, `old-name` and `expired`. */
    EXPECT_EQUAL(store_stats(loaded.store).keys, COUNT_OF(KEYS));
    FOR_EACH(each, KEYS) {
        struct store_item item;
        EXPECT(store_find(loaded.store, bytes_of(each->key), &item));
        EXPECT_EQUAL(item.type, each->type);
        EXPECT_EQUAL(expiry_of(&item), each->expires_at_ms);
        if (item.type == STORE_STRING) {
            EXPECT_EQUAL(item.value.length, each->length);
        } else {
            struct collection collection = collection_of(loaded.store, &item);
            EXPECT_EQUAL(collection_length(&collection), each->length);
        }
    }
    unload();
}
