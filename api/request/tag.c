/* Finds the tag of a key, and reads that of a request. */
#include "api/request/tag.h"

#include "api/request/reply.h"
#include "api/text/text.h"

struct bytes tag_of(struct bytes key) {
    struct bytes rest = key;
    text_take_until(&rest, '{');
    const char *close = rest.length > 0 ? memchr(rest.data, '}', rest.length) : NULL;
    return close && close > rest.data ? (struct bytes){rest.data, (size_t)(close - rest.data)}
                                      : key;
}

bool tag_read(struct request *request, char space[STORE_MAX_KEY_BYTES], struct bytes *tag) {
    *tag = (struct bytes){request->head.tag.data ? space : NULL, 0};
    if (!tag->data) {
        return true;
    }
    bool is_valid =
        text_percent_decode(request->head.tag, space, STORE_MAX_KEY_BYTES, &tag->length) &&
        tag->length > 0 && tag->length <= STORE_MAX_KEY_BYTES;
    if (!is_valid || (space[0] == '{' && !bytes_equal(tag_of(*tag), *tag))) {
        reply_problem(request, PROBLEM_INVALID_HEADER,
                      "Larder-Tag must be a tag without its braces, percent-encoded like a key.");
        return false;
    }
    return true;
}
