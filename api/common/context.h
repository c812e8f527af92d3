/* What the owner of the API has given it or told it, with the counters and the log. Every part may
 * use these, and no part keeps its own state here. */
#ifndef LARDER_API_COMMON_CONTEXT_H
#define LARDER_API_COMMON_CONTEXT_H

#include "api/api.h"
#include "api/common/counters.h"

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* What scripts hold between their runs. */
struct script_usage {
    size_t lua_bytes;
    size_t cache_bytes;
    size_t cached_scripts;
};

struct context {
    struct api_config config;
    struct store *store;
    struct store_clock clock;
    struct api_host host;
    struct api_disk disk;
    int64_t unix_offset_ms; /* Unix time less the store's time */
    bool draining;
    uint64_t drain_started_ms;

    struct scripts *scripts; /* opaque to all but api/scripts; NULL until one is used */
    struct script_usage script_usage;

    struct counters counters;
    /* Warnings about clients come in floods, so only so many are logged each second. */
    struct log_ration {
        uint64_t second;
        unsigned logged;
        unsigned dropped;
    } log_ration;
};

/* The store's time, which stands still until store_advance. */
static inline uint64_t context_now_ms(const struct context *context) {
    return store_now_ms(context->store);
}

/* The deadline of a key that is written now with no TTL of its own. */
static inline uint64_t context_default_deadline(const struct context *context) {
    uint64_t ttl_ms = context->config.default_ttl_ms;
    return ttl_ms ? context_now_ms(context) + ttl_ms : STORE_NO_DEADLINE;
}

static inline size_t context_script_bytes(const struct context *context) {
    return context->script_usage.lua_bytes + context->script_usage.cache_bytes;
}

/* Reads the clock itself. */
static inline uint64_t context_clock_us(const struct context *context) {
    return context->clock.microseconds(context->clock.context);
}

/* The arguments must be fit for a log already: see text_excerpt. */
void context_log(struct context *context, enum api_log_level level, const char *format, ...)
    PRINTF_LIKE(3);
/* In a new second, allows warnings again and says how many were left out. */
void context_renew_log_ration(struct context *context);

#endif
