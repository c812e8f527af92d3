/* The table of settings, and reading, showing and changing each type of value. */
#include <stdio.h>
#include <stdlib.h>

#include "service/settings/value_types.h"
#include "tests/unit/faults.h"
#include "tests/unit/samples.h"
#include "tests/unit/service/fixture.h"

static bool set(const char *name, const char *value) {
    settings_reset(&settings);
    const struct setting *setting = setting_named(bytes_of(name), &complaint);
    EXPECT(setting);
    return setting_set(&settings, setting, bytes_of(value), &complaint);
}

static bool change(const char *name, const char *value) {
    return settings_change(&settings,
                           &(struct api_setting){.name = bytes_of(name), .value = bytes_of(value)},
                           1, &complaint);
}

TEST(the_defaults) {
    static const char *const DEFAULTS[][2] = {
        {"listen", "127.0.0.1:7380"},
        {"maxmemory-policy", "allkeys-lru"},
        {"maxmemory-samples", "5"},
        {"default-ttl", "none"},
        {"activedefrag", "true"},
        {"client-query-buffer-limit", "67108864"},
        {"client-output-buffer-limit", "normal 134217728 16777216 60 pubsub 33554432 8388608 60"},
        {"maxclients", "10000"},
        {"timeout", "300"},
        {"request-timeout", "30"},
        {"protected-mode", "true"},
        {"cors-origins", "none"},
    };
    settings_reset(&settings);
    FOR_EACH(each, DEFAULTS) {
        EXPECT_TEXT(shown((*each)[0]), (*each)[1]);
    }
}

TEST(each_kind_of_value_is_read_and_shown) {
    static const char *const CASES[][3] = {
        {"activedefrag", "OFF", "false"},
        {"activedefrag", "0", "false"},
        {"access-log", "True", "true"},
        {"access-log", "on", "true"},
        {"hz", " 500 ", "500"},
        {"client-query-buffer-limit", "1gb", "1073741824"},
        {"timeout", "0", "0"},
        {"timeout", "250ms", "0.25"},
        {"default-ttl", "1h", "3600"},
        {"default-ttl", "NONE", "none"},
        {"maxmemory-policy", "Volatile-TTL", "volatile-ttl"},
        {"compression", "AUTO", "auto"},
        {"compression", "yes", "yes"},
        {"compression", "true", "yes"},
        {"compression", "1", "yes"},
        {"compression", "no", "no"},
        {"compression", "Off", "no"},
        {"loglevel", "error", "error"},
        {"loglevel", "notice", "info"},
        {"loglevel", "warn", "warning"},
        {"log-format", "JSON", "json"},
        {"client-output-buffer-limit", "pubsub 2k 1k 1.5",
         "normal 134217728 16777216 60 pubsub 2000 1000 1.5"},
        {"cors-origins", "*", "*"},
        {"cors-origins", "https://a.example/, http://[::1]:81 http://b",
         "https://a.example,http://[::1]:81,http://b"},
        {"metrics-prefix", "redis_2", "redis_2"},
        {"cgroup-dir", "/a\xff", "/a\\xff"},
    };
    FOR_EACH(each, CASES) {
        EXPECT(set((*each)[0], (*each)[1]));
        EXPECT_TEXT(shown((*each)[0]), (*each)[2]);
    }
}

TEST(a_refusal_says_what_is_allowed) {
    static const char *const CASES[][3] = {
        {"activedefrag", "maybe", "yes or no"},
        {"hz", "4294967297", "from 1 to 500"},
        {"hz", "1.5", "whole number"},
        {"maxmemory", "101%", "up to 100%"},
        {"maxmemory", "-1", "such as 100mb"},
        {"client-query-buffer-limit", "1025mb", "to 1.00G"},
        {"timeout", "soon", "such as 250ms"},
        {"default-ttl", "0", "above zero"},
        {"maxmemory-policy", "lru", "noeviction, allkeys-lru"},
        {"compression", "zstd", "auto, yes or no"},
        {"compression", "", "auto, yes or no"},
        {"log-format", "xml", "text, json"},
        {"client-output-buffer-limit", "normal 1 1", "a class"},
        {"client-output-buffer-limit", "other 1 1 1", "normal or pubsub"},
        {"cors-origins", "a.example", "https://"},
        {"cors-origins", "https://a.example/path", "https://"},
        {"cors-origins", "\xff\x01://a", "https://"},
        {"metrics-prefix", "2x", "digit"},
        {"metrics-prefix", "a-b", "underscores"},
        {"listen", "localhost", "host:port"},
        {"token", "", "1 to 512"},
    };
    FOR_EACH(each, CASES) {
        EXPECT(!set((*each)[0], (*each)[1]));
        EXPECT_CONTAINS(complaint.text, (*each)[0]);
        EXPECT_CONTAINS(complaint.text, (*each)[2]);
    }
}

TEST(every_number_keeps_to_its_range) {
    size_t count;
    const struct setting *all = settings_all(&count);
    for (const struct setting *setting = all; unit_at_row(setting - all, count); setting++) {
        long long edges[] = {(long long)setting->least - 1, (long long)setting->least,
                             (long long)setting->most, (long long)setting->most + 1};
        for (size_t i = 0; setting->type == &VALUE_NUMBER && i < COUNT_OF(edges); i++) {
            char text[32];
            snprintf(text, sizeof text, "%lld", edges[i]);
            bool accepted = set(setting->name, text);
            EXPECT_EQUAL(accepted, i == 1 || i == 2);
            EXPECT(!accepted || strcmp(shown(setting->name), text) == 0);
        }
    }
}

TEST(every_setting_has_a_name_and_a_field_of_its_own) {
    size_t count;
    const struct setting *all = settings_all(&count);
    for (const struct setting *setting = all; unit_at_row(setting - all, count); setting++) {
        EXPECT(setting_named(bytes_of(setting->name), &complaint) == setting);
        for (const struct setting *earlier = all; earlier < setting; earlier++) {
            EXPECT(earlier->offset != setting->offset || setting->type == &VALUE_SECRET_FILE);
        }
    }
}

TEST(what_is_shown_can_be_sent_back) {
    size_t count;
    const struct setting *all = settings_all(&count);
    EXPECT(configure("timeout 1.001\ncors-origins http://a, http://b\ntls-key-file caf\xe9"));
    json_t *before = settings_show(&settings);
    for (const struct setting *setting = all; unit_at_row(setting - all, count); setting++) {
        EXPECT(setting_is_secret(setting) || change(setting->name, shown(setting->name)));
    }
    json_t *after = settings_show(&settings);
    EXPECT(json_equal(before, after));
    json_decref(before);
    json_decref(after);
}

TEST(a_secret_is_neither_shown_nor_quoted_nor_confirmed) {
    EXPECT(!set("token", "swordfish\x01"));
    EXPECT(!strstr(complaint.text, "swordfish"));
    EXPECT(configure("token swordfish\nread-token swordfish2\nadmin-token-file swordfish3"));
    json_t *all = settings_show(&settings);
    char *text = json_dumps(all, 0);
    EXPECT(!strstr(text, "swordfish"));
    EXPECT(!change("token", "swordfish"));
    free(text);
    json_decref(all);
}

TEST(of_a_secret_and_its_file_the_last_counts) {
    EXPECT(configure("token a\ntoken-file b\nread-token-file c\nread-token d"));
    EXPECT(!settings.token.text[0] && !settings.read_token.file[0]);
    EXPECT_TEXT(settings.token.file, "b");
    EXPECT_TEXT(settings.read_token.text, "d");
}

TEST(a_change_is_refused_if_fixed_repeated_or_cut_by_a_nul) {
    static const struct api_setting TWICE[] = {{LITERAL("hz"), LITERAL("1")},
                                               {LITERAL("HZ"), LITERAL("2")}};
    static const struct api_setting WITH_NUL = {LITERAL("cors-origins"), LITERAL("http://a\0b")};
    settings_reset(&settings);
    EXPECT(!change("listen", "80"));
    EXPECT_CONTAINS(complaint.text, "listen cannot be changed");
    EXPECT(!settings_change(&settings, TWICE, COUNT_OF(TWICE), &complaint));
    EXPECT_CONTAINS(complaint.text, "hz is given more than once");
    EXPECT(!settings_change(&settings, &WITH_NUL, 1, &complaint));
    EXPECT_CONTAINS(complaint.text, "http://a\\x00b");
}

TEST(settings_are_shown_whole_or_not_at_all) {
    json_set_alloc_funcs(malloc, free);
    settings_reset(&settings);
    json_t *whole = settings_show(&settings);
    unsigned faults = 0;
    for (bool fired = true; fired; faults += fired) {
        faults_arm(faults + 1, FAULT_ONCE);
        json_t *all = settings_show(&settings);
        fired = faults_disarm();
        EXPECT(all ? json_equal(all, whole) : fired);
        json_decref(all);
    }
    EXPECT_AT_LEAST(faults, json_object_size(whole));
    json_decref(whole);
}
