/* The bytes of records and frames, as docs/file-format.md gives them. */
#include "store/record.h"

#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

static void expect_round_trip(const struct record *record, struct bytes encoded) {
    struct record read;
    uint32_t version = record_version(record->type);
    for (size_t length = 0; length < encoded.length; length++) {
        struct bytes part = {encoded.data, length};
        EXPECT_EQUAL(record_read_version(&part, version, &read), RECORD_INCOMPLETE);
        EXPECT_EQUAL(part.length, length);
    }
    EXPECT_EQUAL(record_read_version(&encoded, version, &read), RECORD_READ);
    EXPECT_EQUAL(encoded.length, 0);
    EXPECT_EQUAL(read.type, record->type);
    EXPECT(bytes_equal(read.key, record->key));
    EXPECT_EQUAL(read.expires_at_ms, record->expires_at_ms);
    EXPECT(bytes_equal(read.content_type, record->content_type));
    EXPECT(bytes_equal(read.content_encoding, record->content_encoding));
    EXPECT_EQUAL(read.value_length, record->value_length);
    EXPECT_EQUAL(read.dictionary, record->dictionary);
    EXPECT_EQUAL(read.plain_length, record->plain_length);
    EXPECT_EQUAL(read.collection_type, record->collection_type);
}

TEST(each_kind_of_record_has_these_bytes) {
    static const struct {
        struct record record;
        struct bytes encoded;
    } CASES[] = {
        {{RECORD_VALUE, LITERAL("k"), 300, LITERAL("x/y"), LITERAL("gz"), .value_length = 128},
         LITERAL("\1\1k\xac\2\3x/y\2gz\x80\1")},
        {{.type = RECORD_VALUE, .key = LITERAL("\0")}, LITERAL("\1\1\0\0\0\0\0")},
        {{.type = RECORD_DELETE, .key = LITERAL("key")}, LITERAL("\2\3key")},
        {{.type = RECORD_DEADLINE, .key = LITERAL("k"), .expires_at_ms = 127},
         LITERAL("\3\1k\x7f")},
        {{.type = RECORD_FLUSH}, LITERAL("\4")},
        {{.type = RECORD_SNAPSHOT_END}, LITERAL("\5")},
        {{.type = RECORD_DICTIONARY, .value_length = 128, .dictionary = 15},
         LITERAL("\6\x0f\x80\1")},
        {{RECORD_COMPRESSED_VALUE, LITERAL("k"), 300, LITERAL("x/y"), LITERAL(""), 9, 3,
          .plain_length = 128},
         LITERAL("\7\1k\xac\2\3x/y\3\x80\1\x09")},
        {{RECORD_COLLECTION, LITERAL("k"), 300, .value_length = 128,
          .collection_type = STORE_SORTED_SET},
         LITERAL("\x08\1k\xac\2\4\x80\1")},
        {{RECORD_EFFECTS, LITERAL("k"), .value_length = 3}, LITERAL("\x09\1k\3")},
    };
    FOR_EACH(each, CASES) {
        char out[RECORD_MAX_BYTES];
        EXPECT(bytes_equal((struct bytes){out, record_write(out, &each->record)}, each->encoded));
        expect_round_trip(&each->record, each->encoded);
    }
}

TEST(the_largest_record_fits) {
    char text[STORE_MAX_KEY_BYTES];
    char out[RECORD_MAX_BYTES];
    memset(text, '~', sizeof text);
    struct bytes label = {text, STORE_MAX_LABEL_BYTES};
    struct record record = {RECORD_VALUE,
                            {text, sizeof text},
                            (uint64_t)1 << 47,
                            label,
                            label,
                            .value_length = STORE_MAX_VALUE_BYTES};
    size_t length = record_write(out, &record);
    EXPECT_AT_MOST(length, sizeof out);
    expect_round_trip(&record, (struct bytes){out, length});
}

TEST(a_field_outside_its_limits_is_invalid) {
    static const struct bytes CASES[] = {
        LITERAL("\0"),
        LITERAL("\6"),
        LITERAL("\2\0"),                                        /* an empty key */
        LITERAL("\2\x81\x10"),                                  /* one of 2,049 bytes */
        LITERAL("\3\1k\x81\x80\x80\x80\x80\x80\x20"),           /* too late */
        LITERAL("\3\1k\x80\x80\x80\x80\x80\x80\x80\x80\x80\2"), /* 2 to the 64th */
        LITERAL("\1\1k\0\x80\2"),                               /* a label of 256 bytes */
        LITERAL("\1\1k\0\2\r\n\0\0"),                           /* one that would end a header */
        LITERAL("\1\1k\0\0\1\x80\0"),
        LITERAL("\1\1k\0\0\0\x81\x80\x80\x80\4"), /* a value of over 1 GiB */
    };
    FOR_EACH(each, CASES) {
        struct bytes stream = *each;
        struct record record;
        EXPECT_EQUAL(record_read(&stream, &record), RECORD_INVALID);
    }
}

TEST(a_field_of_version_2_outside_its_limits_is_invalid) {
    static const struct bytes CASES[] = {
        LITERAL("\x08"),
        LITERAL("\6\x10\1"),                /* a seventeenth dictionary */
        LITERAL("\6\0\0"),                  /* an empty one */
        LITERAL("\6\0\x81\x80\x08"),        /* one of over 128 KiB */
        LITERAL("\7\1k\0\0\x10\x20\1"),     /* a value that needs the seventeenth */
        LITERAL("\7\1k\0\0\0\x1f\1"),       /* one of 31 bytes */
        LITERAL("\7\1k\0\0\0\x81\x80\4\1"), /* one of over 64 KiB */
        LITERAL("\7\1k\0\0\0\x20\0"),       /* an empty frame */
        LITERAL("\7\1k\0\0\0\x20\x21"),     /* one that is longer than its value */
    };
    FOR_EACH(each, CASES) {
        struct bytes stream = *each;
        struct record record;
        EXPECT_EQUAL(record_read_version(&stream, 2, &record), RECORD_INVALID);
    }
}

TEST(a_field_of_version_3_outside_its_limits_is_invalid) {
    static const struct bytes CASES[] = {
        LITERAL("\x0a"),
        LITERAL("\x08\1k\0\0\1"),             /* a string as a collection */
        LITERAL("\x08\1k\0\6\1"),             /* a sixth type */
        LITERAL("\x09\0\1"),                  /* effects for an empty key */
        LITERAL("\x09\1k\x81\x80\x80\x80\4"), /* over 1 GiB of them */
    };
    FOR_EACH(each, CASES) {
        struct bytes stream = *each;
        struct record record;
        EXPECT_EQUAL(record_read_version(&stream, 3, &record), RECORD_INVALID);
    }
}

TEST_EACH(a_header_can_be_read_whichever_bytes_of_a_higher_version_have_reached_it, 3) {
    static const uint32_t RAISES[][2] = {{1, 2}, {1, 3}, {2, 3}};
    char old[FILE_HEADER_BYTES];
    char new[FILE_HEADER_BYTES];
    file_header_write_version(old, (struct file_header){RAISES[row][0], 7});
    file_header_write_version(new, (struct file_header){RAISES[row][1], 7});
    for (size_t seam = 0; seam <= 2 * FILE_HEADER_BYTES; seam++) {
        char mixed[FILE_HEADER_BYTES];
        for (size_t i = 0; i < sizeof mixed; i++) {
            mixed[i] = (i < seam && seam <= i + sizeof mixed ? new : old)[i];
        }
        struct file_header header;
        EXPECT_EQUAL(file_header_read((struct bytes){mixed, sizeof mixed}, &header), HEADER_READ);
        EXPECT_EQUAL(header.version, mixed[8]);
        EXPECT_EQUAL(header.salt, 7);
        mixed[16 + seam % 8] ^= 1;
        EXPECT_EQUAL(file_header_read((struct bytes){mixed, sizeof mixed}, &header),
                     HEADER_DAMAGED);
    }
}

TEST(a_frame_is_valid_only_at_its_own_offset_in_its_own_file) {
    char header[FRAME_HEADER_BYTES];
    struct frame frame;
    frame_header_write(header, (struct frame_place){7, 32}, bytes_of("payload"), true);
    EXPECT(memcmp(header, "\7\0\0\x80", 4) == 0);
    EXPECT(!frame_header_read(header, (struct frame_place){8, 32}, &frame));
    EXPECT(!frame_header_read(header, (struct frame_place){7, 33}, &frame));
    EXPECT(frame_header_read(header, (struct frame_place){7, 32}, &frame));
    EXPECT(frame.commits && frame_holds(&frame, "payload") && !frame_holds(&frame, "Payload"));
}
