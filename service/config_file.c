#include "service/config_file.h"

#include <stdlib.h>

#include "api/parse/text.h"
#include "service/files.h"

/* Takes off one of these, if the text starts with it. */
static bool take_any(struct bytes *text, const char *const *marks) {
    for (; *marks; marks++) {
        if (bytes_start_with(*text, bytes_of(*marks))) {
            *text = text_after(*text, strlen(*marks));
            return true;
        }
    }
    return false;
}

/* Text pasted from a web page has no-break spaces, and joined files have marks in the middle. */
static bool take_blanks(struct bytes *text) {
    static const char *const BLANKS[] = {" ",        "\t",           "\f",   "\v",
                                         "\xc2\xa0", "\xef\xbb\xbf", "\x1a", NULL};
    bool any = false;
    while (take_any(text, BLANKS)) {
        any = true;
    }
    return any;
}

static struct bytes take_line(struct bytes *text) {
    struct bytes line = {text->data, 0};
    while (line.length < text->length && !strchr("\r\n", line.data[line.length])) {
        line.length++;
    }
    *text = text_after(*text, line.length);
    text_take(text, '\r');
    text_take(text, '\n');
    return line;
}

static struct bytes take_name(struct bytes *line) {
    struct bytes name = {line->data, 0};
    while (line->length > 0 && !take_blanks(line) && !strchr("=:#", line->data[0])) {
        *line = text_after(*line, 1);
        name.length++;
    }
    if (text_take(line, '=') || (line->data == name.data + name.length && text_take(line, ':'))) {
        take_blanks(line);
    }
    return name;
}

/* Takes a quoted word into `out`. Within double quotes, \" and \\ stand for themselves. */
static bool take_quoted(struct bytes *line, char quote, char **out) {
    while (!text_take(line, quote)) {
        if (line->length == 0) {
            return false;
        }
        if (quote == '"' && line->length > 1 && strchr("\"\\", line->data[1])) {
            text_take(line, '\\');
        }
        *(*out)++ = line->data[0];
        *line = text_after(*line, 1);
    }
    return true;
}

/* Joins the words of a value with single spaces. A quote or a `#` counts only at a word's start, so
 * that a token may hold either. False if a quote is not closed. */
static bool take_value(struct bytes line, char *space, struct bytes *value) {
    char *out = space;
    while (line.length > 0 && line.data[0] != '#') {
        if (out > space) {
            *out++ = ' ';
        }
        char quote = line.data[0];
        if ((text_take(&line, '"') || text_take(&line, '\'')) && !take_quoted(&line, quote, &out)) {
            return false;
        }
        while (line.length > 0 && !take_blanks(&line)) {
            *out++ = line.data[0];
            line = text_after(line, 1);
        }
    }
    *value = (struct bytes){space, (size_t)(out - space)};
    return true;
}

static bool is_for_replicas(const struct setting *setting, struct bytes value) {
    return strcmp(setting->name, "client-output-buffer-limit") == 0 &&
           text_place_in(text_take_word(&value), "replica, slave") >= 0;
}

static bool apply_line(struct settings *settings, struct bytes line, bool *for_replicas,
                       struct api_complaint *complaint) {
    char space[4 * SETTING_TEXT_BYTES];
    take_blanks(&line);
    if (line.length == 0 || line.data[0] == '#') {
        return true;
    }
    const struct setting *setting = setting_named(take_name(&line), complaint);
    if (!setting) {
        return false;
    }
    struct bytes value;
    if (line.length > sizeof space) {
        return complain(complaint, "the line for %s is longer than %zu bytes", setting->name,
                        sizeof space);
    }
    if (!take_value(line, space, &value)) {
        return complain(complaint, "a quote in the value of %s is not closed", setting->name);
    }
    *for_replicas = is_for_replicas(setting, value);
    return *for_replicas || setting_set(settings, setting, value, complaint);
}

bool config_apply(struct settings *settings, const char *path, struct bytes text,
                  struct api_complaint *complaint) {
    for (size_t number = 1; text.length > 0; number++) {
        bool for_replicas = false;
        if (!apply_line(settings, take_line(&text), &for_replicas, complaint)) {
            return complain(complaint, "%s:%zu: %s", path, number, complaint->text);
        }
        /* Every redis.conf has this line among its memory settings. */
        if (for_replicas && settings->replica_line == 0) {
            settings->replica_line = number;
        }
    }
    return true;
}

bool config_read(struct settings *settings, const char *path, struct api_complaint *complaint) {
    size_t length;
    char *text = file_read_text(path, &length, complaint);
    bool valid = text && config_apply(settings, path, (struct bytes){text, length}, complaint);
    free(text);
    return valid;
}
