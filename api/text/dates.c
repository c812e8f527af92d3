/* Reads Unix seconds and RFC 3339 times, and writes the latter. */
#include "api/text/dates.h"

#include <ctype.h>
#include <stdio.h>
#include <time.h>

#include "api/text/text.h"

static bool at_digit(struct bytes text) {
    return text.length > 0 && isdigit((unsigned char)text.data[0]);
}

static bool take_field(struct bytes *text, int digits, int most, int *field) {
    for (*field = 0; digits > 0; digits--) {
        if (!at_digit(*text)) {
            return false;
        }
        *field = *field * 10 + (text->data[0] - '0');
        *text = text_after(*text, 1);
    }
    return *field <= most;
}

static bool take_fraction(struct bytes *text, int *milliseconds) {
    *milliseconds = 0;
    if (!text_take(text, '.')) {
        return true;
    }
    bool any = at_digit(*text);
    for (int place = 100, digit; take_field(text, 1, 9, &digit); place /= 10) {
        *milliseconds += digit * place;
    }
    return any;
}

static bool take_offset(struct bytes *text, int *seconds) {
    *seconds = 0;
    if (text_take(text, 'Z') || text_take(text, 'z')) {
        return true;
    }
    bool west = text_take(text, '-');
    int hours;
    int minutes;
    if (!(west || text_take(text, '+') || text_take(text, ' ')) ||
        !take_field(text, 2, 23, &hours) || !text_take(text, ':') ||
        !take_field(text, 2, 59, &minutes)) {
        return false;
    }
    *seconds = (west ? -60 : 60) * (hours * 60 + minutes);
    return true;
}

static bool parse_rfc3339(struct bytes text, int64_t *unix_ms) {
    struct tm date = {0};
    int month;
    int second;
    int milliseconds;
    int offset;
    if (!(take_field(&text, 4, 9999, &date.tm_year) && text_take(&text, '-') &&
          take_field(&text, 2, 12, &month) && text_take(&text, '-') &&
          take_field(&text, 2, 31, &date.tm_mday) &&
          (text_take(&text, 'T') || text_take(&text, 't') || text_take(&text, ' ')) &&
          take_field(&text, 2, 23, &date.tm_hour) && text_take(&text, ':') &&
          take_field(&text, 2, 59, &date.tm_min) && text_take(&text, ':') &&
          take_field(&text, 2, 60, &second) && take_fraction(&text, &milliseconds) &&
          take_offset(&text, &offset) && text.length == 0)) {
        return false;
    }
    date.tm_year -= 1900;
    date.tm_mon = month - 1;
    *unix_ms = ((int64_t)timegm(&date) + second - offset) * 1000 + milliseconds;
    return date.tm_mon == month - 1; /* timegm carries 30 February into March */
}

enum parsed parse_date(struct bytes text, int64_t *unix_ms) {
    text = text_trim(text);
    if (text.length > 4 && text.data[4] == '-') {
        return parse_rfc3339(text, unix_ms) ? PARSED : PARSED_MALFORMED;
    }
    struct bytes whole = {text.data, 0};
    while (at_digit(text_after(text, whole.length))) {
        whole.length++;
    }
    struct bytes rest = text_after(text, whole.length);
    int milliseconds;
    if (!take_fraction(&rest, &milliseconds) || rest.length > 0) {
        return PARSED_MALFORMED;
    }
    uint64_t seconds = 0;
    enum parsed result = parse_count(whole, &seconds);
    if (result != PARSED || seconds >= INT64_MAX / 1000) {
        return result == PARSED_MALFORMED ? result : PARSED_TOO_LARGE;
    }
    *unix_ms = (int64_t)seconds * 1000 + milliseconds;
    return PARSED;
}

struct date_text format_date(int64_t unix_ms) {
    struct date_text result = {""};
    time_t seconds = unix_ms / 1000;
    struct tm date;
    if (unix_ms >= 0 && gmtime_r(&seconds, &date)) {
        size_t length = strftime(result.text, sizeof result.text, "%Y-%m-%dT%H:%M:%S", &date);
        snprintf(result.text + length, sizeof result.text - length, ".%03dZ",
                 (int)(unix_ms % 1000));
    }
    return result;
}

/* The names are English, since the process never sets a locale. */
struct date_text format_http_date(int64_t unix_ms) {
    struct date_text result = {""};
    time_t seconds = unix_ms / 1000;
    struct tm date;
    if (gmtime_r(&seconds, &date)) {
        strftime(result.text, sizeof result.text, "%a, %d %b %Y %H:%M:%S GMT", &date);
    }
    return result;
}
