/* One row of the table of settings, and the type of its value. */
#ifndef LARDER_SERVICE_SETTINGS_SETTING_H
#define LARDER_SERVICE_SETTINGS_SETTING_H

#include <jansson.h>
#include <stdint.h>

#include "store/bytes.h"

struct setting {
    const char *name;
    const struct value_type *type;
    size_t offset; /* of its field in struct settings */
    const char *default_value;
    const char *help;
    uint64_t least;
    uint64_t most;       /* 0 for no bound */
    const char *choices; /* separated by commas */
    bool fixed;          /* cannot change while the server runs */
};

struct value_type {
    /* The text is trimmed, and holds no NUL. */
    bool (*parse)(const struct setting *setting, void *field, struct bytes text);
    json_t *(*show)(const struct setting *setting, const void *field);
    const char *placeholder; /* for --help */
    const char *allowed;     /* NULL where that depends on the setting */
};

#endif
