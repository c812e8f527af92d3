/* The figures of /memory and /stats. Each is declared once, where its value is gathered, and every
 * format is made from those lists. */
#ifndef LARDER_API_RESOURCES_FIGURES_H
#define LARDER_API_RESOURCES_FIGURES_H

#include "api/http/request.h"

#define FIGURES_CAPACITY 64

enum figure_kind {
    FIGURE_AMOUNT,  /* a whole number, which may be negative */
    FIGURE_COUNTER, /* a whole number that only rises */
    FIGURE_HUMAN,   /* an amount of bytes, shown as text such as 1.50M */
    FIGURE_RATIO,
    FIGURE_PERCENT,
    FIGURE_TEXT,
};

struct figure {
    const char *name;
    enum figure_kind kind;
    int64_t whole;
    double real;
    const char *text;
};

#define AMOUNT(name, value) \
    { name, FIGURE_AMOUNT, .whole = (int64_t)(value) }
#define COUNTER(name, value) \
    { name, FIGURE_COUNTER, .whole = (int64_t)(value) }
#define HUMAN(name, value) \
    { name, FIGURE_HUMAN, .whole = (int64_t)(value) }
#define RATIO(name, part, total) \
    { name, FIGURE_RATIO, .real = figure_ratio(part, total) }
#define PERCENT(name, part, total) \
    { name, FIGURE_PERCENT, .real = 100 * figure_ratio(part, total) }
#define TEXT(name, value) \
    { name, FIGURE_TEXT, .text = (value) }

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

struct census census_take(struct api *api);

/* These fill an array of FIGURES_CAPACITY and return the count. Text may point into the census. */
size_t memory_figures(const struct api *api, const struct census *census, struct figure *figures);
size_t stats_figures(const struct api *api, struct figure *figures);

/* As JSON, or with ?format=info as a section of Redis's INFO. */
void figures_reply(struct request *request, const char *section, const struct figure *figures,
                   size_t count);

#endif
