/* The value of `listen`. Hosts are numeric wherever they are resolved, so nothing is looked up. */
#include <stdio.h>

#include "service/listeners.h"
#include "tests/unit/unit.h"

TEST(each_form_resolves) {
    static const struct {
        const char *text;
        const char *url;
        bool is_local;
    } FORMS[] = {
        {"127.0.0.1:7380", "http://127.0.0.1:7380", true},
        {" 7380 ", "http://127.0.0.1:7380", true},
        {"127.9.9.9:0", "http://127.9.9.9:0", true},
        {":65535", "http://0.0.0.0:65535", false},
        {"*:80", "http://0.0.0.0:80", false},
        {"192.0.2.1:80", "http://192.0.2.1:80", false},
        {"[::1]:80", "http://[::1]:80", true},
        {"[::]:80", "http://[::]:80", false},
        {"tls:127.0.0.1:443", "https://127.0.0.1:443", true},
        {"TLS:[2001:db8::1]:443", "https://[2001:db8::1]:443", false},
        {"unix:/run/a b:1.sock", "unix:/run/a b:1.sock", true},
    };
    FOR_EACH(form, FORMS) {
        struct addresses addresses;
        struct api_complaint complaint;
        EXPECT(addresses_resolve(form->text, &addresses, &complaint));
        EXPECT_EQUAL(addresses.count, 1);
        EXPECT_TEXT(address_url(addresses.list).text, form->url);
        EXPECT_EQUAL(address_is_local(addresses.list), form->is_local);
        EXPECT_EQUAL(addresses_use_tls(&addresses),
                     bytes_start_with(bytes_of(form->url), bytes_of("https")));
    }
}

TEST(malformed_ones_are_refused) {
    static const char *const TEXTS[] = {
        "",        ",",      "80,,81",  "localhost", "localhost:",  "a:65536",
        "a:-1",    "a:http", "a:80:81", "::1:80",    "[::1]",       "[::1]80",
        "[::1:80", "[]:80",  "unix:",   "tls:",      "tls:unix:/a",
    };
    FOR_EACH(text, TEXTS) {
        struct addresses addresses;
        EXPECT(!addresses_parse(bytes_of(*text), &addresses));
    }
}

TEST(a_list_keeps_its_order) {
    struct addresses addresses;
    EXPECT(addresses_parse(bytes_of("cache.example:1 , tls:[::1]:2,unix:a"), &addresses));
    EXPECT_EQUAL(addresses.count, 3);
    EXPECT_TEXT(addresses.list[0].host, "cache.example");
    EXPECT_EQUAL(addresses.list[1].port, 2);
    EXPECT(!addresses.list[0].tls && addresses.list[1].tls && addresses.list[2].is_unix);
    EXPECT(addresses_use_tls(&addresses));
}

TEST(a_list_holds_sixteen) {
    struct addresses addresses;
    EXPECT(addresses_parse(bytes_of("1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16"), &addresses));
    EXPECT(!addresses_parse(bytes_of("1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17"), &addresses));
}

TEST(a_socket_path_is_never_cut_short) {
    struct addresses addresses;
    char text[256];
    snprintf(text, sizeof text, "unix:%0107d", 0);
    EXPECT(addresses_parse(bytes_of(text), &addresses));
    snprintf(text, sizeof text, "unix:%0108d", 0);
    EXPECT(!addresses_parse(bytes_of(text), &addresses));
}

static const char *urls_of(const struct addresses *addresses) {
    static char text[1024];
    size_t length = 0;
    for (size_t i = 0; i < addresses->count; i++) {
        length += (size_t)snprintf(text + length, sizeof text - length, "%s%s", i ? " " : "",
                                   address_url(&addresses->list[i]).text);
    }
    return text;
}

TEST(a_name_has_the_addresses_that_other_entries_leave_it) {
    static const char *const CASES[][2] = {
        {"LocalHost:80", "http://127.0.0.1:80 http://[::1]:80"},
        {"tls:localhost.:0,[::1]:0", "https://127.0.0.1:0 https://[::1]:0 http://[::1]:0"},
        {"localhost:80,tls:[::1]:80", "http://127.0.0.1:80 https://[::1]:80"},
        {"[::]:80,localhost:80", "http://[::]:80 http://127.0.0.1:80"},
    };
    FOR_EACH(each, CASES) {
        struct addresses addresses;
        struct api_complaint complaint;
        EXPECT(addresses_resolve((*each)[0], &addresses, &complaint));
        EXPECT_TEXT(urls_of(&addresses), (*each)[1]);
    }
}

/* The entries become the addresses of one name. No machine has those for documentation. */
static bool listen_as_one_name(const char *text, struct listeners *listeners) {
    struct addresses addresses;
    struct api_complaint complaint;
    EXPECT(addresses_resolve(text, &addresses, &complaint));
    for (size_t i = 1; i < addresses.count; i++) {
        addresses.list[i].is_alternative = true;
    }
    return listeners_open(listeners, &addresses, &complaint);
}

TEST(a_name_is_served_on_the_addresses_that_the_machine_has) {
    struct listeners listeners;
    EXPECT(
        listen_as_one_name("198.51.100.1:0,127.0.0.1:0,127.0.0.2:0,[2001:db8::1]:0", &listeners));
    EXPECT_EQUAL(listeners.count, 2);
    EXPECT_CONTAINS(urls_of(&listeners.addresses), " http://127.0.0.2:");
    EXPECT_AT_LEAST(address_port(&listeners.addresses.list[0]), 1);
    EXPECT_EQUAL(address_port(&listeners.addresses.list[1]),
                 address_port(&listeners.addresses.list[0]));
    listeners_close(&listeners);
    EXPECT(!listen_as_one_name("198.51.100.1:0,[2001:db8::1]:0", &listeners));
    EXPECT_EQUAL(listeners.count, 0);
}
