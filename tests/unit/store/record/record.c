/* The bytes of records and frames, as docs/file-format.md gives them. */
#include "store/record.h"

#include "tests/unit/samples.h"
#include "tests/unit/unit.h"

static void expect_round_trip(const struct record *record, struct bytes encoded) {
    struct record read;
    for (size_t length = 0; length < encoded.length; length++) {
        struct bytes part = {encoded.data, length};
        EXPECT_EQUAL(record_read(&part, &read), RECORD_INCOMPLETE);
        EXPECT_EQUAL(part.length, length);
    }
    EXPECT_EQUAL(record_read(&encoded, &read), RECORD_READ);
    EXPECT_EQUAL(encoded.length, 0);
    EXPECT_EQUAL(read.type, record->type);
    EXPECT(bytes_equal(read.key, record->key));
    EXPECT_EQUAL(read.expires_at_ms, record->expires_at_ms);
    EXPECT(bytes_equal(read.content_type, record->content_type));
    EXPECT(bytes_equal(read.content_encoding, record->content_encoding));
    EXPECT_EQUAL(read.value_length, record->value_length);
}

TEST(each_kind_of_record_has_these_bytes) {
    static const struct {
        struct record record;
        struct bytes encoded;
    } CASES[] = {
        {{RECORD_VALUE, LITERAL("k"), 300, LITERAL("x/y"), LITERAL("gz"), 128},
         LITERAL("\1\1k\xac\2\3x/y\2gz\x80\1")},
        {{.type = RECORD_VALUE, .key = LITERAL("\0")}, LITERAL("\1\1\0\0\0\0\0")},
        {{.type = RECORD_DELETE, .key = LITERAL("key")}, LITERAL("\2\3key")},
        {{.type = RECORD_DEADLINE, .key = LITERAL("k"), .expires_at_ms = 127},
         LITERAL("\3\1k\x7f")},
        {{.type = RECORD_FLUSH}, LITERAL("\4")},
        {{.type = RECORD_SNAPSHOT_END}, LITERAL("\5")},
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
    struct record record = {RECORD_VALUE, {text, sizeof text},  (uint64_t)1 << 47, label,
                            label,        STORE_MAX_VALUE_BYTES};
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
