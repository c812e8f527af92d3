/* The table of settings, and finding, setting and showing a setting by its row. */
#include "service/settings/settings.h"

#include <assert.h>
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#include "api/text/discreet.h"
#include "api/text/units.h"
#include "service/base/complaint.h"
#include "service/settings/suggestions.h"

#define AT(field) offsetof(struct settings, field)
#define LAZY(removal) (AT(store.lazy_free) + (removal) * sizeof(bool))

/* clang-format off */
static const struct setting SETTINGS[] = {
    {"listen", &VALUE_LISTENERS, AT(listen), "127.0.0.1:7380", .fixed = true,
     .help = "Comma-separated host:port, [::1]:port, unix:PATH or tls:host:port; port 0 picks one"},

    {"maxmemory", &VALUE_ALLOWANCE, AT(limits.maxmemory), "auto",
     .help = "Budget for the data; auto is what the container's limit leaves, or 25% of RAM"},
    {"maxmemory-rss", &VALUE_ALLOWANCE, AT(limits.maxmemory_rss), "auto",
     .help = "Ceiling on the process's resident size; auto is 90% of the container's limit, or none"},
    {"maxmemory-clients", &VALUE_ALLOWANCE, AT(limits.maxmemory_clients), "auto",
     .help = "Budget for all connections together; auto is 12% of the container's limit, or 256mb"},
    {"cgroup-dir", &VALUE_PATH, AT(cgroup_dir), "", .fixed = true,
     .help = "The cgroup (v1 or v2) folder to read the container's limit from; detected if not set"},
    {"maxmemory-policy", &VALUE_POLICY, AT(store.policy), "allkeys-lru",
     .help = "What to evict when full"},
    {"maxmemory-samples", &VALUE_NUMBER, AT(store.samples), "5", .least = 1, .most = 64,
     .help = "Keys looked at for each eviction"},
    {"maxmemory-eviction-tenacity", &VALUE_NUMBER, AT(store.tenacity), "10", .most = 100,
     .help = "Length of a slice of eviction: 10 is 500 microseconds, and 100 has no limit"},
    {"lfu-log-factor", &VALUE_NUMBER, AT(store.lfu_log_factor), "10", .most = INT32_MAX,
     .help = "The higher, the more hits it takes to raise a key's frequency"},
    {"lfu-decay-time", &VALUE_NUMBER, AT(store.lfu_decay_minutes), "1", .most = INT32_MAX,
     .help = "Minutes in which a key's frequency falls by one; 0 is never"},
    {"compression", &VALUE_COMPRESSION, AT(store.compression), "auto",
     .help = "Hold values compressed, unseen by clients; auto starts when the cache is a quarter full"},

    {"default-ttl", &VALUE_TTL, AT(api.default_ttl_ms), "none",
     .help = "TTL for writes that give none"},
    {"hz", &VALUE_NUMBER, AT(store.hz), "10", .least = 1, .most = 500,
     .help = "Ticks of housekeeping a second"},
    {"active-expire-effort", &VALUE_NUMBER, AT(store.expire_effort), "1", .least = 1, .most = 10,
     .help = "Expiry may take 25% of a tick at 1, and 2% more for each step"},
    {"activerehashing", &VALUE_BOOLEAN, AT(store.active_rehashing), "yes",
     .help = "Shrink the table to a tight fit in the background"},

    {"activedefrag", &VALUE_BOOLEAN, AT(store.defrag.enabled), "yes",
     .help = "Move values out of sparse pages, so that the pages go back to the system"},
    {"active-defrag-ignore-bytes", &VALUE_SIZE, AT(store.defrag.ignore_bytes), "4mb",
     .help = "Less waste than this is left alone"},
    {"active-defrag-threshold-lower", &VALUE_NUMBER, AT(store.defrag.threshold_lower), "10",
     .most = 1000, .help = "Percent of waste at which defrag starts"},
    {"active-defrag-threshold-upper", &VALUE_NUMBER, AT(store.defrag.threshold_upper), "100",
     .most = 1000, .help = "Percent of waste at which defrag works hardest"},
    {"active-defrag-cycle-min", &VALUE_NUMBER, AT(store.defrag.cycle_min), "1", .least = 1,
     .most = 99, .help = "Percent of the time for defrag at the lower threshold"},
    {"active-defrag-cycle-max", &VALUE_NUMBER, AT(store.defrag.cycle_max), "25", .least = 1,
     .most = 99, .help = "Percent of the time for defrag at the upper threshold"},
    {"active-defrag-max-scan-fields", &VALUE_NUMBER, AT(store.defrag.max_scan_fields), "1000",
     .least = 1, .most = INT32_MAX, .help = "Elements of a collection that defrag visits in one step"},
    {"lazyfree-lazy-eviction", &VALUE_BOOLEAN, LAZY(STORE_EVICTED), "yes",
     .help = "Release evicted values of 1 MiB or more in slices"},
    {"lazyfree-lazy-expire", &VALUE_BOOLEAN, LAZY(STORE_EXPIRED), "yes",
     .help = "Release expired values of 1 MiB or more in slices"},
    {"lazyfree-lazy-server-del", &VALUE_BOOLEAN, LAZY(STORE_REPLACED), "yes",
     .help = "Release overwritten values of 1 MiB or more in slices"},
    {"lazyfree-lazy-user-del", &VALUE_BOOLEAN, LAZY(STORE_DELETED), "yes",
     .help = "Release deleted values of 1 MiB or more in slices"},

    {"client-query-buffer-limit", &VALUE_SIZE, AT(api.max_body_bytes), "64mb", .least = 1,
     .most = STORE_MAX_VALUE_BYTES, .help = "Largest request body"},
    {"client-output-buffer-limit", &VALUE_OUTPUT_LIMITS, AT(api.output_limits),
     "normal 128mb 16mb 60 pubsub 32mb 8mb 60",
     .help = "What one connection may have waiting to be sent; 0 is off"},
    {"maxclients", &VALUE_NUMBER, AT(api.max_clients), "10000", .least = 1, .most = 1000000,
     .help = "Connections at one time"},
    {"timeout", &VALUE_DURATION, AT(api.idle_timeout_ms), "300",
     .help = "How long a connection may be idle; 0 is for ever"},
    {"request-timeout", &VALUE_DURATION, AT(api.request_timeout_ms), "30",
     .help = "Time allowed for a request's head, or without progress in a body; 0 is for ever"},

    {"scripts", &VALUE_BOOLEAN, AT(api.scripts), "no",
     .help = "Let clients run Lua scripts, with EVAL under /redis"},
    {"script-time-limit", &VALUE_DURATION, AT(api.script_time_limit_ms), "1",
     .help = "How long a script may run; nobody else is served meanwhile"},
    {"maxmemory-scripts", &VALUE_BOUNDED_ALLOWANCE, AT(limits.maxmemory_scripts), "auto",
     .least = API_LEAST_SCRIPT_BYTES,
     .help = "Budget for scripts while they are on; auto is 5% of the container's limit, up to 64mb"},

    {"token", &VALUE_SECRET, AT(token), "", .fixed = true,
     .help = "Lets a client read and write, and without an admin-token use /admin"},
    {"token-file", &VALUE_SECRET_FILE, AT(token), "", .fixed = true,
     .help = "A file that holds the token; read again when it changes"},
    {"read-token", &VALUE_SECRET, AT(read_token), "", .fixed = true,
     .help = "Lets a client read keys and figures"},
    {"read-token-file", &VALUE_SECRET_FILE, AT(read_token), "", .fixed = true,
     .help = "A file that holds the read-token; read again when it changes"},
    {"admin-token", &VALUE_SECRET, AT(admin_token), "", .fixed = true,
     .help = "Lets a client do everything, /admin included"},
    {"admin-token-file", &VALUE_SECRET_FILE, AT(admin_token), "", .fixed = true,
     .help = "A file that holds the admin-token; read again when it changes"},
    {"protected-mode", &VALUE_BOOLEAN, AT(api.protected_mode), "yes",
     .help = "With no token, serve only loopback and Unix sockets, and refuse foreign host names"},
    {"cors-origins", &VALUE_ORIGINS, AT(api.cors_origins), "none",
     .help = "Origins whose web pages may call larder"},
    {"tls-cert-file", &VALUE_PATH, AT(tls_cert_file), "", .fixed = true,
     .help = "PEM certificate chain for tls: listeners; read again when it changes"},
    {"tls-key-file", &VALUE_PATH, AT(tls_key_file), "", .fixed = true,
     .help = "PEM private key for tls: listeners; read again when it changes"},

    {"dir", &VALUE_PATH, AT(dir), "", .fixed = true,
     .help = "The folder in which data is kept; without it, nothing is written to disk"},
    {"save", &VALUE_SAVE_RULES, AT(disk.save), "3600 1 300 100 60 10000",
     .help = "With dir, take a snapshot after so many seconds with at least so many changes"},
    {"appendonly", &VALUE_BOOLEAN, AT(disk.appendonly), "no",
     .help = "Also log every change, so that a crash loses little or nothing"},
    {"appendfsync", &VALUE_CHOICE, AT(disk.appendfsync), "everysec", .choices = APPENDFSYNC_NAMES,
     .help = "When the log is synced; with always, a write is answered only after that"},
    {"auto-aof-rewrite-percentage", &VALUE_NUMBER, AT(disk.rewrite_percentage), "100",
     .most = INT32_MAX, .help = "Growth of the file at which it is written anew; 0 waits until the disk fills"},
    {"auto-aof-rewrite-min-size", &VALUE_SIZE, AT(disk.rewrite_min_bytes), "64mb",
     .help = "A smaller file is not written anew for its growth"},
    {"stop-writes-on-bgsave-error", &VALUE_BOOLEAN, AT(disk.stop_writes_on_error), "no",
     .help = "Refuse writes while snapshots or the log are failing"},

    {"loglevel", &VALUE_LOG_LEVEL, AT(log.level), "info", .choices = LOG_LEVEL_NAMES,
     .help = "The least severe messages to log"},
    {"log-format", &VALUE_CHOICE, AT(log.format), "text", .choices = LOG_FORMAT_NAMES,
     .help = "How to write the log, which goes to standard error"},
    {"access-log", &VALUE_BOOLEAN, AT(api.access_log), "no",
     .help = "Log a line for each request"},
    {"metrics-prefix", &VALUE_PREFIX, AT(api.metrics_prefix), "larder",
     .help = "What the names in /metrics start with; redis suits dashboards made for redis_exporter"},
};
/* clang-format on */

static_assert(COUNT_OF(SETTINGS) <= MOST_SETTINGS, "duplicates are noted for each setting");

const struct setting *settings_all(size_t *count) {
    *count = COUNT_OF(SETTINGS);
    return SETTINGS;
}

void settings_reset(struct settings *settings) {
    memset(settings, 0, sizeof *settings);
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++) {
        struct api_complaint complaint;
        const char *value = SETTINGS[i].default_value;
        bool valid = !value[0] || setting_set(settings, &SETTINGS[i], bytes_of(value), &complaint);
        assert(valid);
        (void)valid;
    }
}

void settings_warn(struct settings *settings, const char *format, ...) {
    if (settings->warning_count < MOST_WARNINGS) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(settings->warnings[settings->warning_count], sizeof *settings->warnings, format,
                  arguments);
        va_end(arguments);
    }
    settings->warning_count++;
}

bool settings_resolve_limits(struct settings *settings, const struct machine *machine,
                             struct api_complaint *complaint) {
    struct limits *limits = &settings->limits;
    limits->disk_buffer_bytes = settings->disk.buffer_bytes;
    limits->has_scripts = settings->api.scripts;
    bool fits = limits_resolve(limits, machine, complaint);
    settings->store.max_bytes = limits->max_data;
    settings->api.max_client_bytes = limits->max_client_bytes;
    settings->api.max_script_bytes = limits_script_bytes(limits);
    settings->disk.buffer_bytes = limits->disk_buffer_bytes;
    settings->disk.idle_bytes = limits->idle_bytes;
    return fits;
}

bool settings_have_token(const struct settings *settings) {
    return settings->token.text[0] || settings->read_token.text[0] || settings->admin_token.text[0];
}

/* ---- Names ---- */

#define SPELLING_BYTES 64

static struct bytes spell(struct bytes name, char space[SPELLING_BYTES]) {
    struct bytes spelling = {space, size_min(name.length, SPELLING_BYTES)};
    for (size_t i = 0; i < spelling.length; i++) {
        space[i] = (char)(name.data[i] == '_' ? '-' : tolower((unsigned char)name.data[i]));
    }
    return spelling;
}

static const struct setting *find(struct bytes name) {
    char space[SPELLING_BYTES];
    struct bytes spelling = spell(name, space);
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++) {
        if (bytes_equal(spelling, bytes_of(SETTINGS[i].name))) {
            return &SETTINGS[i];
        }
    }
    return NULL;
}

static struct suggestion suggestion_for(struct bytes name) {
    char space[SPELLING_BYTES];
    return suggest_setting(spell(discreet_word(name), space), SETTINGS, COUNT_OF(SETTINGS));
}

/* A name that is a setting's, nearly so, or Redis's is no secret. */
struct excerpt setting_quote_name(struct bytes name) {
    struct suggestion suggestion = suggestion_for(name);
    bool is_word = discreet_word(name).length == name.length;
    return is_word && (suggestion.nearest || suggestion.is_from_redis) ? text_excerpt(name)
                                                                       : discreet_name(name);
}

const struct setting *setting_named(struct bytes name, struct api_complaint *complaint) {
    const struct setting *setting = find(name);
    if (setting) {
        return setting;
    }
    struct excerpt quoted = setting_quote_name(name);
    struct suggestion suggestion = suggestion_for(name);
    const struct setting *start = find(discreet_word(name));
    if (start) {
        complain(complaint, "unknown setting '%s'; the name %s and its value have run together",
                 quoted.text, start->name);
    } else if (suggestion.nearest) {
        complain(complaint,
                 "unknown setting '%s'; the nearest is %s, and larder --help lists them all",
                 quoted.text, suggestion.nearest);
    } else {
        complain(complaint, "unknown setting '%s'; %slarder --help lists them all", quoted.text,
                 suggestion.is_from_redis ? "Redis has it, but larder lacks it, and " : "");
    }
    return NULL;
}

/* ---- Values ---- */

bool setting_check_alone(const char *name, struct bytes value, struct api_complaint *complaint) {
    text_take_word(&value);
    while (value.length > 0) {
        struct bytes word = discreet_word(text_take_word(&value));
        const char *mark = bytes_start_with(word, bytes_of("--")) ? "--" : "LARDER_";
        const struct setting *other =
            bytes_start_with(word, bytes_of(mark)) ? find(text_after(word, strlen(mark))) : NULL;
        if (other) {
            return complain(complaint, "%s has become part of the value of %s; check the quotes",
                            other->name, name);
        }
    }
    return true;
}

bool setting_is_switch(const struct setting *setting) {
    return setting->type == &VALUE_BOOLEAN || setting->type == &VALUE_COMPRESSION;
}

bool setting_is_secret(const struct setting *setting) {
    return setting->type == &VALUE_SECRET || setting->type == &VALUE_SECRET_FILE;
}

bool setting_set(struct settings *settings, const struct setting *setting, struct bytes value,
                 struct api_complaint *complaint) {
    value = text_trim(value);
    if (!setting_check_alone(setting->name, value, complaint)) {
        return false;
    }
    if (!memchr(value.data, '\0', value.length) &&
        setting->type->parse(setting, (char *)settings + setting->offset, value)) {
        return true;
    }
    /* What is too long for a path is likely the key that the file was to hold. */
    if (setting_is_secret(setting) || setting->type == &VALUE_PATH) {
        return complain(complaint, "%s must be %s", setting->name, value_allowed(setting).text);
    }
    return complain(complaint, "%s cannot be '%s'; it must be %s", setting->name,
                    discreet_value(value).text, value_allowed(setting).text);
}

json_t *setting_show(const struct settings *settings, const struct setting *setting) {
    if (setting->offset == AT(limits.maxmemory)) {
        return json_integer((json_int_t)settings->store.max_bytes);
    }
    if (setting->offset == AT(limits.maxmemory_rss)) {
        return json_integer((json_int_t)settings->limits.max_resident);
    }
    if (setting->offset == AT(limits.maxmemory_clients)) {
        return json_integer((json_int_t)settings->api.max_client_bytes);
    }
    if (setting->offset == AT(limits.maxmemory_scripts)) {
        return json_integer((json_int_t)settings->limits.max_script_bytes);
    }
    return setting->type->show(setting, (const char *)settings + setting->offset);
}

json_t *settings_show(const struct settings *settings) {
    json_t *object = json_object();
    for (size_t i = 0; object && i < COUNT_OF(SETTINGS); i++) {
        if (!setting_is_secret(&SETTINGS[i]) &&
            json_object_set_new(object, SETTINGS[i].name, setting_show(settings, &SETTINGS[i]))) {
            json_decref(object);
            object = NULL;
        }
    }
    return object;
}

/* A value that equals the one shown is passed over, so that a client can send back what GET gave it
 * without turning `auto` into a fixed size. A secret never counts as equal, since that would
 * confirm a guess. */
static bool is_unchanged(const struct settings *settings, const struct setting *setting,
                         struct bytes value) {
    json_t *shown = setting_is_secret(setting) ? NULL : setting_show(settings, setting);
    uint64_t number = 0;
    bool unchanged = json_is_string(shown)
                         ? bytes_equal(bytes_of(json_string_value(shown)), value)
                         : json_is_integer(shown) && parse_count(value, &number) == PARSED &&
                               number == (uint64_t)json_integer_value(shown);
    json_decref(shown);
    return unchanged;
}

bool settings_change(struct settings *settings, const struct api_setting *changes, size_t count,
                     struct api_complaint *complaint) {
    bool seen[COUNT_OF(SETTINGS)] = {false};
    for (size_t i = 0; i < count; i++) {
        const struct setting *setting = setting_named(text_trim(changes[i].name), complaint);
        if (!setting) {
            return false;
        }
        if (seen[setting - SETTINGS]) {
            return complain(complaint, "%s is given more than once", setting->name);
        }
        seen[setting - SETTINGS] = true;
        if (is_unchanged(settings, setting, changes[i].value)) {
            continue;
        }
        if (setting->fixed) {
            return complain(complaint, "%s cannot be changed while larder runs; set it at start-up",
                            setting->name);
        }
        if (!setting_set(settings, setting, changes[i].value, complaint)) {
            return false;
        }
    }
    return true;
}
