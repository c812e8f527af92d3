/* A list is well formed if a regular expression says so, and finds only what it holds. */
#include <regex.h>

#include "api/text/etag.h"
#include "api/text/text.h"
#include "tests/fuzz/fuzz.h"

#define CURRENT "\"a\""
#define ANY_TAG "(W/)?\"[^\"]*\""
#define GAP "[[:space:],]*"

static bool is_list_of_tags(const char *text) {
    static regex_t list;
    static bool compiled;
    if (!compiled) {
        EXPECT_EQUAL(regcomp(&list, "^" GAP ANY_TAG "([[:space:]]*," GAP ANY_TAG ")*" GAP "$",
                             REG_EXTENDED | REG_NOSUB),
                     0);
        compiled = true;
    }
    return regexec(&list, text, 0, NULL, 0) == 0;
}

void fuzz_one(struct bytes input) {
    enum etag_verdict strong = etag_find(input, CURRENT, ETAG_STRONG);
    enum etag_verdict weak = etag_find(input, CURRENT, ETAG_WEAK);
    enum etag_verdict missing = etag_find(input, NULL, ETAG_WEAK);
    EXPECT(missing != ETAG_LISTED && (strong != ETAG_LISTED || weak == ETAG_LISTED));
    EXPECT((strong == ETAG_MALFORMED) == (missing == ETAG_MALFORMED));
    EXPECT((weak == ETAG_MALFORMED) == (missing == ETAG_MALFORMED));
    if (text_is(text_trim(input), "*")) {
        EXPECT_EQUAL(strong, ETAG_LISTED);
        return;
    }
    if (!memchr(input.data, '\0', input.length)) {
        EXPECT_EQUAL(weak != ETAG_MALFORMED, is_list_of_tags(fuzz_between("", input, "").data));
    }
    if (weak != ETAG_MALFORMED) {
        EXPECT_EQUAL(weak == ETAG_LISTED,
                     memmem(input.data, input.length, CURRENT, strlen(CURRENT)) != NULL);
        EXPECT_EQUAL(etag_find(fuzz_between("", input, "," CURRENT), CURRENT, ETAG_STRONG),
                     ETAG_LISTED);
        EXPECT_EQUAL(etag_find(fuzz_between("W/" CURRENT ",", input, ""), CURRENT, ETAG_STRONG),
                     strong);
    }
}
