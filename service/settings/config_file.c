/* Splits the file into lines, names and values, forgiving what editors and pasting do to text. */
#include "service/settings/config_file.h"

#include <stdio.h>
#include <stdlib.h>

#include "api/text/text.h"
#include "service/base/complaint.h"
#include "service/base/text_file.h"
#include "service/settings/duplicates.h"

/* Passed over, so that the memory section of a redis.conf can be copied whole. They tune what
 * larder lacks or always does. */
#define REDIS_ONLY_NAMES                                                                       \
    "replica-ignore-maxmemory, slave-ignore-maxmemory, replica-lazy-flush, slave-lazy-flush, " \
    "lazyfree-lazy-user-flush, dynamic-hz, jemalloc-bg-thread"

struct reading {
    struct settings *settings;
    size_t line_number;
    struct save_rules save; /* those of the lines so far */
    struct duplicates duplicates;
};

static bool take_mark(struct bytes *text, const char *mark) {
    bool found = bytes_start_with(*text, bytes_of(mark));
    *text = text_after(*text, found ? strlen(mark) : 0);
    return found;
}

/* Takes off one of these, if the text starts with it. */
static bool take_any(struct bytes *text, const char *const *marks) {
    for (; *marks; marks++) {
        if (take_mark(text, *marks)) {
            return true;
        }
    }
    return false;
}

/* Text pasted from a web page has no-break spaces, and joined files have byte order marks in the
 * middle. */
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

/* Takes off an opening quote, straight or as a word processor curls it. Returns the closing one, or
 * NULL. */
static const char *take_quote(struct bytes *line) {
    static const char *const PAIRS[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};
    for (size_t i = 0; i < COUNT_OF(PAIRS); i++) {
        if (take_mark(line, PAIRS[i][0])) {
            return PAIRS[i][1];
        }
    }
    return NULL;
}

/* Takes a quoted word into `out`. Within double quotes, \" and \\ stand for themselves. */
static bool take_quoted(struct bytes *line, const char *quote, char **out) {
    while (!take_mark(line, quote)) {
        if (line->length == 0) {
            return false;
        }
        if (quote[0] == '"' && line->length > 1 && strchr("\"\\", line->data[1])) {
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
        const char *quote = take_quote(&line);
        if (quote && !take_quoted(&line, quote, &out)) {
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

static bool pass_over(struct reading *reading) {
    if (reading->settings->redis_only_line == 0) {
        reading->settings->redis_only_line = reading->line_number;
    }
    return true;
}

/* As in redis.conf, the `save` lines of a file add up, and one without rules clears them. */
static bool add_save_rules(struct reading *reading, struct api_complaint *complaint) {
    struct save_rules *given = &reading->settings->disk.save;
    struct save_rules *all = &reading->save;
    if (all->count + given->count > MOST_SAVE_RULES) {
        return complain(complaint, "the save lines hold more than %d rules", MOST_SAVE_RULES);
    }
    memcpy(all->list + all->count, given->list, given->count * sizeof *given->list);
    all->count = given->count > 0 ? all->count + given->count : 0;
    *given = *all;
    return true;
}

/* A word by itself may be a token: on the line after its name, or in a file that was given as the
 * config by mistake. Base64 ends in equals signs. */
static bool may_be_secret(struct bytes name, struct bytes rest) {
    while (text_take(&rest, '=')) {
    }
    return (rest.length == 0 || rest.data[0] == '#') && name.length > 0;
}

static bool note_value(struct reading *reading, const struct setting *setting, struct bytes value,
                       struct api_complaint *complaint) {
    if (strcmp(setting->name, "save") == 0) {
        return add_save_rules(reading, complaint);
    }
    char place[64];
    snprintf(place, sizeof place, "line %zu of the config file", reading->line_number);
    duplicates_note(&reading->duplicates, reading->settings, setting, value, place);
    return true;
}

static bool apply_line(struct reading *reading, struct bytes line,
                       struct api_complaint *complaint) {
    char space[4 * SETTING_TEXT_BYTES];
    take_blanks(&line);
    if (line.length == 0 || line.data[0] == '#') {
        return true;
    }
    struct bytes name = take_name(&line);
    if (text_place_in(name, REDIS_ONLY_NAMES) >= 0) {
        return pass_over(reading);
    }
    const struct setting *setting = setting_named(name, complaint);
    if (!setting && may_be_secret(name, line)) {
        return complain(complaint, "unknown setting, or a value without its name; a line is 'name "
                                   "value', and larder --help lists the names");
    }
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
    if (is_for_replicas(setting, value)) {
        return pass_over(reading);
    }
    return setting_set(reading->settings, setting, value, complaint) &&
           note_value(reading, setting, value, complaint);
}

bool config_apply(struct settings *settings, const char *path, struct bytes text,
                  struct api_complaint *complaint) {
    for (struct reading reading = {settings, .line_number = 1}; text.length > 0;
         reading.line_number++) {
        if (!apply_line(&reading, take_line(&text), complaint)) {
            return complain(complaint, "%s:%zu: %s", path, reading.line_number, complaint->text);
        }
    }
    return true;
}

bool config_read(struct settings *settings, const char *path, struct api_complaint *complaint) {
    size_t length;
    char *text = text_file_read(path, &length, complaint);
    bool valid = text && config_apply(settings, path, (struct bytes){text, length}, complaint);
    free(text);
    return valid;
}
