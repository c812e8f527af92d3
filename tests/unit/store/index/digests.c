/* Digests, from which ETags are made. */
#include <stdio.h>
#include <xxhash.h>

#include "tests/unit/store/fixture.h"

static bool same(struct store_digest a, struct store_digest b) {
    return memcmp(a.bytes, b.bytes, sizeof a.bytes) == 0;
}

static struct store_digest digest_of(struct store_outline outline, struct bytes value) {
    struct store_write write = {.draft = draft_of(outline, value)};
    EXPECT_EQUAL(commit(&write, 1), STORE_OK);
    struct store_item item;
    EXPECT(store_find(store, outline.key, &item));
    EXPECT(same(store_digest(item.entry), write.digest));
    return write.digest;
}

/* Clients keep ETags across upgrades: if this fails, mend the code and not the table. */
TEST(digests_never_change) {
    static const struct {
        const char *type;
        const char *encoding;
        size_t length; /* of "abc...zabc..." */
        const char *digest;
    } GOLDEN[] = {
        {"application/octet-stream", "", 0, "9c8f110411af4c26d1f33febfbf5a51f"},
        {"text/plain", "", 5, "b8bc80a4535748fa799914fda2490ae3"},
        {"application/json", "gzip", 4095, "24ad0730e2f5872dc75b59295a01778e"},
        {"x/y", "z", 10000, "14c232270d7806a3cdc25737695ff126"},
    };
    static char alphabet[10000];
    for (size_t i = 0; i < sizeof alphabet; i++) {
        alphabet[i] = (char)('a' + i % 26);
    }
    open_unlimited();
    for (size_t i = 0; i < COUNT_OF(GOLDEN); i++) {
        struct store_outline outline = {.key = bytes_of("k"),
                                        .content_type = GOLDEN[i].type,
                                        .content_encoding = GOLDEN[i].encoding};
        struct store_digest digest = digest_of(outline, (struct bytes){alphabet, GOLDEN[i].length});
        char hex[2 * sizeof digest.bytes + 1];
        for (size_t byte = 0; byte < sizeof digest.bytes; byte++) {
            snprintf(hex + 2 * byte, 3, "%02x", digest.bytes[byte]);
        }
        EXPECT_TEXT(hex, GOLDEN[i].digest);
    }
    close_store();
}

TEST(a_streamed_digest_equals_the_hash_of_the_whole) {
    static const size_t LENGTHS[] = {0, 1, 240, 241, 4095, 4096, 4097, 5120, 70001, MIB + 1};
    uint64_t seed = XXH3_64bits_withSeed("br", 2, XXH3_64bits("x/y", 3));
    open_unlimited();
    for (size_t i = 0; i < COUNT_OF(LENGTHS); i++) {
        struct bytes value = value_for(0, LENGTHS[i]);
        XXH128_canonical_t whole;
        XXH128_canonicalFromHash(&whole, XXH3_128bits_withSeed(value.data, value.length, seed));
        struct store_outline outline = {
            .key = bytes_of("k"), .content_type = "x/y", .content_encoding = "br"};
        struct store_digest digest = digest_of(outline, value);
        EXPECT(memcmp(digest.bytes, whole.digest, sizeof digest.bytes) == 0);
    }
    close_store();
}

TEST_EACH(a_digest_depends_on_value_and_labels_only, 2) {
    size_t length = row ? 5000 : 50;
    struct bytes value = value_for(0, length);
    open_unlimited();
    struct store_outline outline = {.key = key_for(1), .content_type = "ab"};
    struct store_digest digest = digest_of(outline, value);
    EXPECT_EQUAL(set_deadline(1, STORE_MAX_DEADLINE_MS), STORE_OK);
    EXPECT(same(store_digest(item_at(1).entry), digest));
    outline.key = bytes_of("another");
    EXPECT(same(digest_of(outline, value), digest));

    EXPECT(!same(digest_of(outline, value_for(1, length)), digest));
    outline.content_encoding = "b";
    EXPECT(!same(digest_of(outline, value), digest));
    outline.content_type = "a";
    EXPECT(!same(digest_of(outline, value), digest));
    close_store();
}
