/* Cuts names and values short where a secret might begin. */
#include "api/text/discreet.h"

#include <ctype.h>
#include <stdio.h>

#define MARK "..."

/* The length of the text up to the end of the first word that announces a secret. */
static size_t length_before_secret(struct bytes text) {
    static const char *const WORDS[] = {"token",  "password", "passwd", "pass",
                                        "secret", "auth",     "bearer"};
    for (size_t start = 0; start < text.length; start++) {
        for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
            size_t length = size_min(strlen(WORDS[i]), text.length - start);
            if (text_is((struct bytes){text.data + start, length}, WORDS[i])) {
                return start + length;
            }
        }
    }
    return text.length;
}

static struct excerpt excerpt_of_part(struct bytes whole, size_t start, size_t end) {
    struct excerpt excerpt;
    char part[sizeof excerpt.text - 2 * (sizeof MARK - 1)];
    text_make_printable((struct bytes){whole.data + start, end - start}, part, sizeof part);
    snprintf(excerpt.text, sizeof excerpt.text, "%s%s%s", start > 0 ? MARK : "", part,
             end < whole.length ? MARK : "");
    return excerpt;
}

struct bytes discreet_word(struct bytes text) {
    size_t length = 0;
    while (length < text.length && (isalnum((unsigned char)text.data[length]) ||
                                    text.data[length] == '-' || text.data[length] == '_')) {
        length++;
    }
    return (struct bytes){text.data, length};
}

/* No name has a letter right after a digit, and nearly every generated secret does. */
static size_t length_before_random_part(struct bytes word) {
    size_t part = 0;
    for (size_t i = 1; i < word.length; i++) {
        if (word.data[i] == '-' || word.data[i] == '_') {
            part = i + 1;
        } else if (isdigit((unsigned char)word.data[i - 1]) &&
                   isalpha((unsigned char)word.data[i])) {
            return part;
        }
    }
    return word.length;
}

struct excerpt discreet_name(struct bytes name) {
    struct bytes word = discreet_word(name);
    word.length = length_before_secret(word);
    return excerpt_of_part(name, 0, length_before_random_part(word));
}

static bool ends_value(struct bytes rest) {
    return rest.data[0] == '\n' || rest.data[0] == '\r' || rest.data[0] == '=' ||
           (isspace((unsigned char)rest.data[0]) &&
            bytes_start_with(text_after(rest, 1), bytes_of("--")));
}

struct excerpt discreet_value(struct bytes value) {
    struct bytes safe = {value.data, length_before_secret(value)};
    size_t end = 0;
    while (end < safe.length && !ends_value(text_after(safe, end))) {
        end++;
    }
    const char *at = value.length > 0 ? memrchr(value.data, '@', value.length) : NULL;
    return excerpt_of_part(value, at ? size_min((size_t)(at - value.data), end) : 0, end);
}
