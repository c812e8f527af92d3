/* The figures of /memory, /stats and /metrics. Each is declared once, where its value is gathered,
 * and every format is made from those lists. */
#ifndef LARDER_API_RESOURCES_FIGURES_H
#define LARDER_API_RESOURCES_FIGURES_H

#include "api/commands/catalogue.h"
#include "api/request/meters.h"
#include "api/request/request.h"

#define FIGURES_CAPACITY 96
#define INFO_LINE_BYTES 160

enum figure_kind {
    FIGURE_AMOUNT,  /* a whole number, which may be negative */
    FIGURE_COUNTER, /* a whole number that only rises */
    FIGURE_HUMAN,   /* an amount of bytes, shown as text such as 1.50M */
    FIGURE_SECONDS, /* a counter of time */
    FIGURE_RATIO,
    FIGURE_PERCENT,
    FIGURE_TEXT,
    FIGURE_STATUS, /* "ok" or "err" as text, and 1 or 0 as a metric */
};

struct figure {
    const char *name;
    int64_t whole;
    double real;
    const char *text;
    enum figure_kind kind;
    /* For /metrics, where it has one: its name after the prefix, as in redis_exporter. */
    const char *metric;
    const char *help;    /* NULL if it differs from the row before only in a label */
    const char *section; /* of the command INFO, if one starts with it */
};

/* A row is one of these, and then perhaps a metric and its help. */
#define AMOUNT(label, value) .name = (label), .whole = (int64_t)(value), .kind = FIGURE_AMOUNT
#define COUNTER(label, value) .name = (label), .whole = (int64_t)(value), .kind = FIGURE_COUNTER
#define HUMAN(label, value) .name = (label), .whole = (int64_t)(value), .kind = FIGURE_HUMAN
#define SECONDS(label, us) .name = (label), .real = (double)(us) / 1e6, .kind = FIGURE_SECONDS
#define RATIO(label, part, total) \
    .name = (label), .real = figure_ratio(part, total), .kind = FIGURE_RATIO
#define PERCENT(label, part, total) \
    .name = (label), .real = 100 * figure_ratio(part, total), .kind = FIGURE_PERCENT
#define TEXT(label, value) .name = (label), .text = (value), .kind = FIGURE_TEXT

#define STATUS(label, failed) \
    .name = (label), .real = !(failed), .text = (failed) ? "err" : "ok", .kind = FIGURE_STATUS

static inline double figure_ratio(uint64_t part, uint64_t total) {
    return total ? (double)part / (double)total : 0;
}

/* Everything that is known about memory at one moment. */
struct census {
    struct store_stats store;
    struct store_allocator_stats allocator;
    struct api_system system;
    size_t used;
    size_t peak;
    size_t clients;
    size_t not_counted;
    size_t overhead;
};

struct census census_take(struct meters *meters);

/* These fill an array of FIGURES_CAPACITY and return the count. Text may point into the census. */
size_t memory_figures(const struct meters *meters, const struct census *census,
                      struct figure *figures);
size_t stats_figures(const struct meters *meters, const struct connections *connections,
                     struct figure *figures);

/* These write lines of Redis's INFO, each within INFO_LINE_BYTES, and return their end. */
char *figure_write_line(char *out, const struct figure *figure);
/* One for each command that has been called. */
char *figures_write_commands(char *out, const struct catalogue *catalogue);
size_t figures_count_commands(const struct catalogue *catalogue);

/* As JSON, or with ?format=info as a section of Redis's INFO. The figures of the commands follow,
 * unless the catalogue is NULL. */
void figures_reply(struct request *request, const char *section, const struct figure *figures,
                   size_t count, const struct catalogue *catalogue);

#endif
