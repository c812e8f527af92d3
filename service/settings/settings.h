/* Every setting, declared once in the table of settings.c. Flags, environment, file, --help and
 * /admin/config all work from that table. */
#ifndef LARDER_SERVICE_SETTINGS_SETTINGS_H
#define LARDER_SERVICE_SETTINGS_SETTINGS_H

#include "api/text/text.h"
#include "service/base/log.h"
#include "service/container/limits.h"
#include "service/disk/config.h"
#include "service/settings/value_types.h"

#define MOST_SETTINGS 96
#define MOST_WARNINGS 8

/* Plain data, so that a change can be tried on a copy. */
struct settings {
    char listen[SETTING_TEXT_BYTES];
    char cgroup_dir[SETTING_TEXT_BYTES];
    char dir[SETTING_TEXT_BYTES];
    char tls_cert_file[SETTING_TEXT_BYTES];
    char tls_key_file[SETTING_TEXT_BYTES];
    struct secret token;
    struct secret read_token;
    struct secret admin_token;
    struct log log;
    /* The config file's first line that tunes a part of Redis which larder lacks; 0 for none. */
    size_t redis_only_line;
    /* About values that later ones replaced. They wait here until the settings say how to log. */
    char warnings[MOST_WARNINGS][192];
    size_t warning_count; /* also those that found no room */

    struct limits limits;
    /* settings_resolve_limits fills in those of their sizes that follow from the limits. */
    struct store_config store;
    struct api_config api;
    struct disk_config disk;
};

const struct setting *settings_all(size_t *count);
void settings_reset(struct settings *settings);
/* Keeps a warning, to be logged later. */
void settings_warn(struct settings *settings, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Works out the limits in bytes, and copies them to the configs of the store, the API and the disk.
 * `disk.buffer_bytes` is what the disk asks for. False if they cannot fit together. */
bool settings_resolve_limits(struct settings *settings, const struct machine *machine,
                             struct api_complaint *complaint);
bool settings_have_token(const struct settings *settings);

/* Whatever its letter case, and with `_` for `-`. NULL, with a complaint that says what may
 * have been meant, if there is none. */
const struct setting *setting_named(struct bytes name, struct api_complaint *complaint);
/* The name for a message, shortened if it might be a secret. */
struct excerpt setting_quote_name(struct bytes name);
/* False, with a complaint, if a quote in the wrong place has made another flag or variable part of
 * the value. It would not take effect, and it may be a secret. */
bool setting_check_alone(const char *name, struct bytes value, struct api_complaint *complaint);
/* On failure the settings may hold part of the value. */
bool setting_set(struct settings *settings, const struct setting *setting, struct bytes value,
                 struct api_complaint *complaint);
/* Whether its flag alone means yes. */
bool setting_is_switch(const struct setting *setting);
bool setting_is_secret(const struct setting *setting);
/* The value in force. NULL for want of memory. */
json_t *setting_show(const struct settings *settings, const struct setting *setting);

/* All but the secrets. */
json_t *settings_show(const struct settings *settings);
/* The changes of PATCH /admin/config. */
bool settings_change(struct settings *settings, const struct api_setting *changes, size_t count,
                     struct api_complaint *complaint);

#endif
