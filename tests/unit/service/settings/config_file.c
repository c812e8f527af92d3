/* The config file: its syntax, its encodings and its complaints. */
#include "service/settings/config_file.h"

#include <stdio.h>

#include "tests/unit/samples.h"
#include "tests/unit/service/fixture.h"

TEST(a_line_may_be_written_in_many_ways) {
    static const char *const TEXTS[] = {
        "maxmemory-samples 7",
        "\n\n  maxmemory-samples \t 7  \n",
        "MAXMEMORY_SAMPLES=7",
        "maxmemory-samples = 7",
        "maxmemory-samples: 7",
        "maxmemory-samples \"7\"",
        "maxmemory-samples '7' # it's seven",
        "# one\r\nmaxmemory-samples 7\r\n",
        "# one\rmaxmemory-samples 7\r",
        "maxmemory-samples\u00a07\u00a0",
        "hz 5\n\xef\xbb\xbfmaxmemory-samples 7\n\x1a",
        "maxmemory-samples 1\nmaxmemory-samples 7\n#maxmemory-samples 2",
    };
    FOR_EACH(text, TEXTS) {
        EXPECT(configure(*text));
        EXPECT_EQUAL(settings.store.samples, 7);
    }
}

TEST(a_value_keeps_what_belongs_to_it) {
    static const char *const CASES[][2] = {
        {"token a#b # comment", "a#b"},
        {"token it's", "it's"},
        {"token \"a  #b\"", "a  #b"},
        {"token a \t b", "a b"},
        {"token \"a\\\"b\\\\c\\d\"", "a\"b\\c\\d"},
        {"token 'a\\'", "a\\"},
        {"token=YQ==", "YQ=="},
        {"token :a", ":a"},
    };
    FOR_EACH(each, CASES) {
        EXPECT(configure((*each)[0]));
        EXPECT_TEXT(settings.token.text, (*each)[1]);
    }
}

TEST(a_complaint_says_where_and_what) {
    static const char *const CASES[][2] = {
        {"hz 5\r\n\r\nhz 0", "file:3: hz cannot be '0'; it must be a whole number from 1 to 500"},
        {"\n\r\rhz", "file:4: hz cannot be ''"},
        {"maxmemroy 1gb", "file:1: unknown setting 'maxmemroy'; the nearest is maxmemory,"},
        {"port 6379", "the nearest is listen"},
        {"requirepass secret", "the nearest is token"},
        {"= 5", "unknown setting ''"},
        {"token \"open\nhz 5\"", "file:1: a quote in the value of token is not closed"},
    };
    FOR_EACH(each, CASES) {
        EXPECT(!configure((*each)[0]));
        EXPECT_CONTAINS(complaint.text, (*each)[1]);
    }
}

TEST(the_memory_lines_of_a_redis_conf_apply) {
    EXPECT(configure("maxmemory 2gb\n"
                     "client-output-buffer-limit normal 0 0 0\n"
                     "client-output-buffer-limit replica 256mb 64mb 60\n"
                     "client-output-buffer-limit pubsub 2kb 1kb 5\n"));
    EXPECT_EQUAL(settings.limits.maxmemory.amount, 2 * GIB);
    EXPECT_TEXT(shown("client-output-buffer-limit"), "normal 0 0 0 pubsub 2048 1024 5");
    EXPECT_EQUAL(settings.redis_only_line, 3);
}

TEST(only_a_comment_may_be_very_long) {
    static char text[32 * KIB];
    snprintf(text, sizeof text, "# %010000d\ntoken %010000d", 0, 0);
    EXPECT(!configure(text));
    EXPECT_CONTAINS(complaint.text, "file:2: the line for token is longer than");
}

TEST(a_file_is_read_however_it_was_saved) {
    static const struct {
        struct bytes content;
        const char *complaint;
    } CASES[] = {
        {LITERAL("\xef\xbb\xbfhz 7"), NULL},
        {LITERAL("\xff\xfeh\0z\0 \0\x37\0\r\0\n\0"), NULL},
        {LITERAL("\xfe\xff\0h\0z\0 \0\x37"), NULL},
        {LITERAL("h\0z\0 \0\x37\0"), NULL},
        {LITERAL("# caf\xe9\nhz 7"), NULL},
        {LITERAL("\xff\xfeh\0z"), "UTF-16 but is damaged"},
        {LITERAL("\xff\xfe\0\0h\0\0\0"), "UTF-32"},
        {LITERAL("h\0\0\0z\0\0\0"), "UTF-32"},
        {LITERAL("hz 7\n\0"), "NUL byte"},
    };
    FOR_EACH(each, CASES) {
        write_bytes("larder.conf", each->content);
        settings_reset(&settings);
        EXPECT_EQUAL(config_read(&settings, "larder.conf", &complaint), !each->complaint);
        if (each->complaint) {
            EXPECT_CONTAINS(complaint.text, each->complaint);
        } else {
            EXPECT_EQUAL(settings.store.hz, 7);
        }
    }
}

TEST(a_file_that_cannot_be_read_is_named) {
    static char blanks[MIB + 1];
    static const char *const CASES[][2] = {
        {"absent", "cannot read absent: No such file"},
        {".", "cannot read .: Is a directory"},
        {"large", "cannot read large: it is larger than 1 MiB"},
    };
    memset(blanks, '\n', sizeof blanks);
    write_bytes("largest", (struct bytes){blanks, MIB});
    write_bytes("large", (struct bytes){blanks, MIB + 1});
    EXPECT(config_read(&settings, "largest", &complaint));
    FOR_EACH(each, CASES) {
        EXPECT(!config_read(&settings, (*each)[0], &complaint));
        EXPECT_CONTAINS(complaint.text, (*each)[1]);
    }
}
