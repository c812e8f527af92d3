/* Serves /metrics, in Prometheus's text format. No label is made of anything that a client sent. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/resources/figures.h"
#include "api/resources/resources.h"

#define LINE_BYTES ((size_t)512)
#define GROWTH_BYTES (12 * KIB)

struct page {
    struct request *request; /* answered once memory has run out */
    const char *prefix;
    char *text;
    size_t length;
    size_t capacity;
};

PRINTF_LIKE(2)
static void print(struct page *page, const char *format, ...) {
    if (page->capacity - page->length < LINE_BYTES) {
        size_t capacity = page->capacity + GROWTH_BYTES;
        char *text = request_is_answered(page->request)
                         ? NULL
                         : request_resize(page->request, page->text, page->capacity, capacity);
        if (!text) {
            return;
        }
        page->text = text;
        page->capacity = capacity;
    }
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(page->text + page->length, LINE_BYTES, format, arguments);
    va_end(arguments);
    page->length += size_min((size_t)length, LINE_BYTES - 1);
}

static void describe(struct page *page, const char *metric, const char *type, const char *help) {
    int length = (int)strcspn(metric, "{");
    print(page, "# HELP %s_%.*s %s.\n# TYPE %s_%.*s %s\n", page->prefix, length, metric, help,
          page->prefix, length, metric, type);
}

static void print_figures(struct page *page, const struct figure *figures, size_t count) {
    for (const struct figure *figure = figures; figure < figures + count; figure++) {
        if (!figure->metric) {
            continue;
        }
        bool rises = figure->kind == FIGURE_COUNTER || figure->kind == FIGURE_SECONDS;
        if (figure->help) {
            describe(page, figure->metric, rises ? "counter" : "gauge", figure->help);
        }
        if (figure->kind == FIGURE_AMOUNT || figure->kind == FIGURE_COUNTER) {
            print(page, "%s_%s %" PRId64 "\n", page->prefix, figure->metric, figure->whole);
        } else {
            print(page, "%s_%s %.6f\n", page->prefix, figure->metric, figure->real);
        }
    }
}

static uint64_t count_of(const struct latency *latency) {
    uint64_t count = 0;
    for (size_t bucket = 0; bucket <= LATENCY_BUCKETS; bucket++) {
        count += latency->counts[bucket];
    }
    return count;
}

static void print_count(struct page *page, const char *metric, const struct latency *latency) {
    print(page, "%s_%s{cmd=\"%s\"} %" PRIu64 "\n", page->prefix, metric, latency->operation,
          count_of(latency));
}

static void print_time(struct page *page, const char *metric, const struct latency *latency) {
    print(page, "%s_%s{cmd=\"%s\"} %.6f\n", page->prefix, metric, latency->operation,
          (double)latency->total_us / 1e6);
}

static void print_histogram(struct page *page, const char *metric, const struct latency *latency) {
    uint64_t count = 0;
    for (size_t bucket = 0; bucket <= LATENCY_BUCKETS; bucket++) {
        char bound[16] = "+Inf";
        if (bucket < LATENCY_BUCKETS) {
            snprintf(bound, sizeof bound, "%.6f", (double)latency_bound_us(bucket) / 1e6);
        }
        count += latency->counts[bucket];
        print(page, "%s_%s_bucket{cmd=\"%s\",le=\"%s\"} %" PRIu64 "\n", page->prefix, metric,
              latency->operation, bound, count);
    }
    print_time(page, "command_latency_seconds_sum", latency);
    print_count(page, "command_latency_seconds_count", latency);
}

/* An operation appears once it has been used. */
static void print_operations(struct page *page, const struct meters *meters) {
    static const struct {
        const char *metric;
        const char *type;
        const char *help;
        void (*print)(struct page *, const char *, const struct latency *);
    } FAMILIES[] = {
        {"commands_total", "counter", "Requests by operation", print_count},
        {"commands_duration_seconds_total", "counter", "Time taken by operation", print_time},
        {"command_latency_seconds", "histogram", "Time from a complete request to its answer",
         print_histogram},
    };
    for (size_t family = 0; family < COUNT_OF(FAMILIES); family++) {
        describe(page, FAMILIES[family].metric, FAMILIES[family].type, FAMILIES[family].help);
        for (size_t i = 0; i < ROUTE_CAPACITY; i++) {
            const struct latency *latency = &meters->latencies[i];
            if (latency->operation) {
                FAMILIES[family].print(page, FAMILIES[family].metric, latency);
            }
        }
    }
}

/* So does a command. They have metrics of their own, since some share a name with an operation. */
static void print_commands(struct page *page, const struct catalogue *catalogue) {
    static const struct {
        const char *metric;
        const char *help;
    } FAMILIES[] = {
        {"redis_commands_total", "Commands that have run, also in pipelines and scripts"},
        {"redis_commands_failed_total", "Those of them that ended in an error"},
        {"redis_commands_rejected_total", "Commands refused for their arity, a key or the token"},
    };
    for (size_t family = 0; family < COUNT_OF(FAMILIES); family++) {
        describe(page, FAMILIES[family].metric, "counter", FAMILIES[family].help);
        for (size_t i = 0; i < catalogue->count; i++) {
            const struct listing *listing = &catalogue->listings[i];
            const struct command_figures *figures = &listing->figures;
            uint64_t counts[] = {figures->calls, figures->failed_calls, figures->rejected_calls};
            if (listing_was_called(listing)) {
                print(page, "%s_%s{cmd=\"%s\"} %" PRIu64 "\n", page->prefix,
                      FAMILIES[family].metric, listing->command->name, counts[family]);
            }
        }
    }
}

void metrics_get(struct request *request) {
    struct meters *meters = request->meters;
    struct page page = {.request = request, .prefix = request->context->config.metrics_prefix};
    struct census census = census_take(meters);
    struct figure figures[FIGURES_CAPACITY];
    print_figures(&page, &(struct figure){AMOUNT("up", 1), "up", "Always 1 from a live server"}, 1);
    print_figures(&page, figures, memory_figures(meters, &census, figures));
    print_figures(&page, figures, stats_figures(meters, request->connections, figures));
    print_operations(&page, meters);
    print_commands(&page, meters->catalogue);
    if (request_is_answered(request)) {
        free(page.text);
    } else {
        reply_owned(request, "text/plain; version=0.0.4; charset=utf-8", page.text, page.length);
    }
}
