/* Writes a digest as an ETag, and searches lists of ETags. */
#include "api/text/etag.h"

#include "api/text/text.h"

struct etag etag_of(struct store_digest digest) {
    static const char DIGITS[] = "0123456789abcdef";
    struct etag etag;
    char *out = etag.text;
    *out++ = '"';
    for (size_t i = 0; i < sizeof digest.bytes; i++) {
        *out++ = DIGITS[digest.bytes[i] >> 4];
        *out++ = DIGITS[digest.bytes[i] & 15];
    }
    *out++ = '"';
    *out = '\0';
    return etag;
}

/* Takes a tag with its quotes; empty if there is none. */
static struct bytes take_quoted(struct bytes *list) {
    const char *close = list->length > 1 && list->data[0] == '"'
                            ? memchr(list->data + 1, '"', list->length - 1)
                            : NULL;
    struct bytes tag = {list->data, close ? (size_t)(close - list->data) + 1 : 0};
    *list = text_trim(text_after(*list, tag.length));
    return tag;
}

enum etag_verdict etag_find(struct bytes list, const char *current,
                            enum etag_comparison comparison) {
    list = text_trim(list);
    if (text_is(list, "*")) {
        return current ? ETAG_LISTED : ETAG_NOT_LISTED;
    }
    bool listed = false;
    bool any = false;
    for (; list.length > 0; list = text_trim(list)) {
        if (text_take(&list, ',')) {
            continue;
        }
        bool weak = bytes_start_with(list, bytes_of("W/"));
        list = text_after(list, weak ? 2 : 0);
        struct bytes tag = take_quoted(&list);
        if (tag.length == 0 || (list.length > 0 && list.data[0] != ',')) {
            return ETAG_MALFORMED;
        }
        any = true;
        listed |=
            current && (!weak || comparison == ETAG_WEAK) && bytes_equal(tag, bytes_of(current));
    }
    if (!any) {
        return ETAG_MALFORMED; /* most likely an unset shell variable, and not "no condition" */
    }
    return listed ? ETAG_LISTED : ETAG_NOT_LISTED;
}
