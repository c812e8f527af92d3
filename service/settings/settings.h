/* Every setting, declared once in the table of settings.c. Flags, environment, file, --help and
 * /admin/config all work from that table. */
#ifndef LARDER_SERVICE_SETTINGS_SETTINGS_H
#define LARDER_SERVICE_SETTINGS_SETTINGS_H

#include "api/text/text.h"
#include "service/disk/disk.h"

#define SETTING_TEXT_BYTES 1024
#define MOST_SETTINGS 96
#define MOST_WARNINGS 8

/* A size as it was asked for; limits.c makes bytes of it. */
struct allowance {
    enum {
        ALLOWANCE_AUTO,
        ALLOWANCE_BYTES, /* 0 is no limit */
        ALLOWANCE_SHARE, /* hundredths of a percent */
    } kind;
    uint64_t amount;
};

/* Given directly or as a file; whichever is set last counts. */
struct secret {
    char text[API_MAX_TOKEN_BYTES + 1];
    char file[SETTING_TEXT_BYTES];
};

/* Plain data, so that a change can be tried on a copy. */
struct settings {
    char listen[SETTING_TEXT_BYTES];
    char cgroup_dir[SETTING_TEXT_BYTES];
    char dir[SETTING_TEXT_BYTES];
    char tls_cert_file[SETTING_TEXT_BYTES];
    char tls_key_file[SETTING_TEXT_BYTES];
    struct allowance maxmemory;
    struct allowance maxmemory_rss;
    struct allowance maxmemory_clients;
    struct secret token;
    struct secret read_token;
    struct secret admin_token;
    struct log log;
    size_t replica_line; /* of the config file: an output limit for replicas, which larder lacks */
    /* Of what was given and then dropped. They wait until the settings say how to log. */
    char warnings[MOST_WARNINGS][192];
    size_t warning_count; /* also those that found no room */

    /* plan_revise fills in max_resident, and in these the sizes that follow from the limits. */
    size_t max_resident;
    struct store_config store;
    struct api_config api;
    struct disk_config disk;
};

struct setting {
    const char *name;
    const struct value_type *type;
    size_t offset;
    const char *default_value;
    const char *help;
    uint64_t least;
    uint64_t most;
    const char *choices;
    bool fixed; /* cannot change while the server runs */
};

const struct setting *settings_all(size_t *count);
void settings_reset(struct settings *settings);
void settings_warn(struct settings *settings, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Whatever its letter case, and with `_` for `-`. NULL, with a complaint that says what may
 * have been meant, if there is none. */
const struct setting *setting_named(struct bytes name, struct api_complaint *complaint);
/* As much of any name as a message may repeat. */
struct excerpt setting_quote_name(struct bytes name);
/* False, with a complaint, if a quote in the wrong place has made another flag or variable part of
 * the value. It would not take effect, and it may be a secret. */
bool setting_check_alone(const char *name, struct bytes value, struct api_complaint *complaint);
/* On failure the settings may hold part of the value. */
bool setting_set(struct settings *settings, const struct setting *setting, struct bytes value,
                 struct api_complaint *complaint);
bool setting_is_boolean(const struct setting *setting);
bool setting_is_secret(const struct setting *setting);
/* The value in force. NULL for want of memory. */
json_t *setting_show(const struct settings *settings, const struct setting *setting);

/* All but the secrets. */
json_t *settings_show(const struct settings *settings);
/* The changes of PATCH /admin/config. */
bool settings_change(struct settings *settings, const struct api_setting *changes, size_t count,
                     struct api_complaint *complaint);

#endif
