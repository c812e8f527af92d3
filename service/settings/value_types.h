/* The kinds of value that a setting can have: how each is read, shown and described. */
#ifndef LARDER_SERVICE_SETTINGS_VALUE_TYPES_H
#define LARDER_SERVICE_SETTINGS_VALUE_TYPES_H

#include "api/credentials.h"
#include "service/settings/setting.h"

#define SETTING_TEXT_BYTES 1024

/* Given directly or as a file; whichever is set last counts. */
struct secret {
    char text[API_MAX_TOKEN_BYTES + 1];
    char file[SETTING_TEXT_BYTES];
};

/* Each with the type of its field. */
extern const struct value_type VALUE_BOOLEAN;           /* bool */
extern const struct value_type VALUE_NUMBER;            /* unsigned */
extern const struct value_type VALUE_SIZE;              /* size_t */
extern const struct value_type VALUE_ALLOWANCE;         /* struct allowance */
extern const struct value_type VALUE_BOUNDED_ALLOWANCE; /* the same, but never without a limit */
extern const struct value_type VALUE_DURATION;          /* uint64_t milliseconds */
extern const struct value_type VALUE_TTL;               /* the same, and 0 for none */
extern const struct value_type VALUE_CHOICE;            /* unsigned: a place in `choices` */
extern const struct value_type VALUE_LOG_LEVEL;         /* the same, with Redis's names too */
extern const struct value_type VALUE_POLICY;            /* enum store_policy */
extern const struct value_type VALUE_COMPRESSION;       /* enum store_compression */
extern const struct value_type VALUE_OUTPUT_LIMITS;     /* struct api_output_limit[] */
extern const struct value_type VALUE_SAVE_RULES;        /* struct save_rules */
extern const struct value_type VALUE_PATH;              /* char[SETTING_TEXT_BYTES] */
extern const struct value_type VALUE_LISTENERS;         /* the same */
extern const struct value_type VALUE_ORIGINS;           /* char[API_MAX_ORIGINS_BYTES] */
extern const struct value_type VALUE_PREFIX;            /* char[API_MAX_PREFIX_BYTES] */
extern const struct value_type VALUE_SECRET;            /* struct secret */
extern const struct value_type VALUE_SECRET_FILE;       /* the same */

struct value_description {
    char text[256];
};

/* What the setting accepts, in words for --help and for complaints. */
struct value_description value_allowed(const struct setting *setting);

#endif
