/* What a request says about a key's lifetime. Functions that return false have answered. */
#ifndef LARDER_API_RESOURCES_EXPIRY_H
#define LARDER_API_RESOURCES_EXPIRY_H

#include "api/request/request.h"

struct expiry {
    enum {
        EXPIRY_UNSAID,
        EXPIRY_KEEP,
        EXPIRY_NEVER,
        EXPIRY_AFTER,
        EXPIRY_AT,
    } kind;
    int64_t milliseconds; /* a duration, or Unix time */
};

/* From `ttl`, `expires_at` or, except on GET, the TTL header. */
bool expiry_read(struct request *request, struct expiry *expiry);
/* A duration, `keep` or `none`. `name` says where it stood, for the message. */
bool expiry_parse_ttl(struct request *request, const char *name, struct bytes text,
                      struct expiry *expiry);

/* The deadline that this gives a key from now on. `old` is NULL if the key is new. */
uint64_t expiry_deadline(const struct context *context, struct expiry expiry,
                         const struct store_item *old);

static inline bool expiry_has_passed(const struct context *context, uint64_t deadline_ms) {
    return deadline_ms != STORE_NO_DEADLINE && deadline_ms <= context_now_ms(context);
}

/* The milliseconds left, or null. */
json_t *expiry_ttl_json(const struct context *context, uint64_t deadline_ms);

#endif
