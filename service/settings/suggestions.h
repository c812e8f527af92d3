/* For a name that is not a setting: which one was meant, if that can be told. */
#ifndef LARDER_SERVICE_SETTINGS_SUGGESTIONS_H
#define LARDER_SERVICE_SETTINGS_SUGGESTIONS_H

#include "api/text/text.h"
#include "service/settings/setting.h"

struct suggestion {
    /* Larder's own word for it, or NULL. */
    const char *nearest;
    /* Redis has it, and larder has nothing like it. */
    bool is_from_redis;
};

/* The name is in lower case, with hyphens. */
struct suggestion suggest_setting(struct bytes name, const struct setting *settings, size_t count);

#endif
