/* Writes a list of figures as JSON, or as Redis's INFO does. */
#include "api/resources/figures.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/request/memory.h"
#include "api/request/query.h"
#include "api/request/reply.h"
#include "api/text/units.h"

#define COMMAND_PREFIX "cmdstat_"

static json_t *json_of(const struct figure *figure) {
    switch (figure->kind) {
    case FIGURE_HUMAN:
        return json_string(human_size((uint64_t)figure->whole).text);
    case FIGURE_SECONDS:
    case FIGURE_RATIO:
        return json_real(round(figure->real * 10000) / 10000);
    case FIGURE_PERCENT:
        return json_real(round(figure->real * 100) / 100);
    case FIGURE_TEXT:
    case FIGURE_STATUS:
        return json_string(figure->text);
    default:
        return json_integer(figure->whole);
    }
}

static bool add_commands(json_t *object, const struct catalogue *catalogue) {
    for (size_t i = 0; i < catalogue->count; i++) {
        const struct listing *listing = &catalogue->listings[i];
        if (!listing_was_called(listing)) {
            continue;
        }
        char name[INFO_LINE_BYTES];
        snprintf(name, sizeof name, COMMAND_PREFIX "%s", listing->command->name);
        json_t *figures = json_pack("{sI sI sI}", "calls", (json_int_t)listing->figures.calls,
                                    "rejected_calls", (json_int_t)listing->figures.rejected_calls,
                                    "failed_calls", (json_int_t)listing->figures.failed_calls);
        if (json_object_set_new(object, name, figures) != 0) {
            return false;
        }
    }
    return true;
}

static void reply_as_json(struct request *request, const struct figure *figures, size_t count,
                          const struct catalogue *catalogue) {
    json_t *object = json_object();
    for (size_t i = 0; object && i < count; i++) {
        if (json_object_set_new(object, figures[i].name, json_of(&figures[i])) != 0) {
            json_decref(object);
            object = NULL;
        }
    }
    if (object && catalogue && !add_commands(object, catalogue)) {
        json_decref(object);
        object = NULL;
    }
    reply_json(request, object);
}

static int write_info_line(char *out, const struct figure *figure) {
    switch (figure->kind) {
    case FIGURE_HUMAN:
    case FIGURE_TEXT:
    case FIGURE_STATUS:
        return snprintf(out, INFO_LINE_BYTES, "%.60s:%.60s\r\n", figure->name,
                        figure->text ? figure->text : human_size((uint64_t)figure->whole).text);
    case FIGURE_SECONDS:
    case FIGURE_RATIO:
    case FIGURE_PERCENT:
        return snprintf(out, INFO_LINE_BYTES, "%.60s:%.2f%s\r\n", figure->name, figure->real,
                        figure->kind == FIGURE_PERCENT ? "%" : "");
    default:
        return snprintf(out, INFO_LINE_BYTES, "%.60s:%" PRId64 "\r\n", figure->name, figure->whole);
    }
}

char *figure_write_line(char *out, const struct figure *figure) {
    return out + write_info_line(out, figure);
}

char *figures_write_commands(char *out, const struct catalogue *catalogue) {
    for (size_t i = 0; i < catalogue->count; i++) {
        const struct listing *listing = &catalogue->listings[i];
        if (listing_was_called(listing)) {
            out += snprintf(out, INFO_LINE_BYTES,
                            COMMAND_PREFIX "%.40s:calls=%" PRIu64 ",rejected_calls=%" PRIu64
                                           ",failed_calls=%" PRIu64 "\r\n",
                            listing->command->name, listing->figures.calls,
                            listing->figures.rejected_calls, listing->figures.failed_calls);
        }
    }
    return out;
}

size_t figures_count_commands(const struct catalogue *catalogue) {
    size_t count = 0;
    for (size_t i = 0; i < catalogue->count; i++) {
        count += listing_was_called(&catalogue->listings[i]);
    }
    return count;
}

static void reply_as_info(struct request *request, const char *section,
                          const struct figure *figures, size_t count,
                          const struct catalogue *catalogue) {
    size_t lines = 1 + count + (catalogue ? figures_count_commands(catalogue) : 0);
    char *text = request_resize(request, NULL, 0, lines * INFO_LINE_BYTES);
    if (!text) {
        return;
    }
    char *out = text + snprintf(text, INFO_LINE_BYTES, "# %.60s\r\n", section);
    for (size_t i = 0; i < count; i++) {
        out = figure_write_line(out, &figures[i]);
    }
    out = catalogue ? figures_write_commands(out, catalogue) : out;
    reply_owned(request, "text/plain; charset=utf-8", text, (size_t)(out - text));
}

void figures_reply(struct request *request, const char *section, const struct figure *figures,
                   size_t count, const struct catalogue *catalogue) {
    enum {
        AS_JSON,
        AS_INFO
    };
    unsigned format = AS_JSON;
    if (!query_choice(request, PARAMETER_FORMAT, "json, info", &format)) {
        return;
    }
    if (format == AS_INFO) {
        reply_as_info(request, section, figures, count, catalogue);
    } else {
        reply_as_json(request, figures, count, catalogue);
    }
}
