/* Reads a Range header, and fits it to the length of a value. */
#include "api/text/range.h"

#include <ctype.h>

#include "api/text/text.h"
#include "api/text/units.h"

struct range range_whole(size_t size) {
    return (struct range){RANGE_WHOLE, 0, size};
}

/* A list may have empty elements. False unless exactly one is not. */
static bool find_only_element(struct bytes list, struct bytes *only) {
    size_t count = 0;
    while (list.length > 0) {
        struct bytes element = text_trim(text_take_until(&list, ','));
        if (element.length > 0) {
            *only = element;
            count++;
        }
    }
    return count == 1;
}

/* A position may have any number of digits; one that is too large is past every end. */
static bool take_position(struct bytes *text, size_t *position) {
    struct bytes digits = {text->data, 0};
    while (digits.length < text->length && isdigit((unsigned char)digits.data[digits.length])) {
        digits.length++;
    }
    *text = text_after(*text, digits.length);
    uint64_t number;
    *position = parse_count(digits, &number) == PARSED && number < SIZE_MAX ? number : SIZE_MAX;
    return digits.length > 0;
}

static struct range last_bytes(size_t count, size_t size) {
    if (count == 0) {
        return (struct range){.verdict = RANGE_UNSATISFIABLE};
    }
    /* Content-Range has no way to name an empty part. */
    return size == 0 ? range_whole(size)
                     : (struct range){RANGE_PART, size_over(size, count), size_min(size, count)};
}

struct range range_select(struct bytes header, size_t size) {
    struct bytes spec = {0};
    header = text_trim(header);
    if (!text_is(text_take_until(&header, '='), "bytes") || !find_only_element(header, &spec)) {
        return range_whole(size);
    }
    size_t first;
    size_t last;
    bool has_first = take_position(&spec, &first);
    bool has_dash = text_take(&spec, '-');
    bool has_last = take_position(&spec, &last);
    if (!has_dash || spec.length > 0 || (has_first ? last < first : !has_last)) {
        return range_whole(size);
    }
    if (!has_first) {
        return last_bytes(last, size);
    }
    return first < size ? (struct range){RANGE_PART, first, size_min(last, size - 1) - first + 1}
                        : (struct range){.verdict = RANGE_UNSATISFIABLE};
}
