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

#define INFO_LINE_BYTES 128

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

static void reply_as_json(struct request *request, const struct figure *figures, size_t count) {
    json_t *object = json_object();
    for (size_t i = 0; object && i < count; i++) {
        if (json_object_set_new(object, figures[i].name, json_of(&figures[i])) != 0) {
            json_decref(object);
            object = NULL;
        }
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

static void reply_as_info(struct request *request, const char *section,
                          const struct figure *figures, size_t count) {
    char *text = request_resize(request, NULL, 0, (count + 1) * INFO_LINE_BYTES);
    if (!text) {
        return;
    }
    char *out = text + snprintf(text, INFO_LINE_BYTES, "# %.60s\r\n", section);
    for (size_t i = 0; i < count; i++) {
        out += write_info_line(out, &figures[i]);
    }
    reply_owned(request, "text/plain; charset=utf-8", text, (size_t)(out - text));
}

void figures_reply(struct request *request, const char *section, const struct figure *figures,
                   size_t count) {
    enum {
        AS_JSON,
        AS_INFO
    };
    unsigned format = AS_JSON;
    if (!query_choice(request, PARAMETER_FORMAT, "json, info", &format)) {
        return;
    }
    if (format == AS_INFO) {
        reply_as_info(request, section, figures, count);
    } else {
        reply_as_json(request, figures, count);
    }
}
