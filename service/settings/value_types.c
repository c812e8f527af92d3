/* A parser and a printer for each type of value. */
#include "service/settings/value_types.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "api/text/text.h"
#include "api/text/units.h"
#include "service/container/limits.h"
#include "service/disk/config.h"
#include "service/settings/addresses.h"

static bool in_range(const struct setting *setting, uint64_t number) {
    return number >= setting->least && (setting->most == 0 || number <= setting->most);
}

static bool copy_text(char *field, size_t size, struct bytes text) {
    if (text.length >= size) {
        return false;
    }
    *(char *)mempcpy(field, text.data, text.length) = '\0';
    return true;
}

/* ---- Booleans and numbers ---- */

static bool parse_boolean(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    int place = text_place_in(text, "no, yes, false, true, off, on, 0, 1");
    *(bool *)field = place % 2 == 1;
    return place >= 0;
}

static json_t *show_boolean(const struct setting *setting, const void *field) {
    (void)setting;
    return json_boolean(*(const bool *)field);
}

const struct value_type VALUE_BOOLEAN = {parse_boolean, show_boolean, "yes|no",
                                         "yes or no (or true, false, on, off, 1, 0)"};

static bool parse_number(const struct setting *setting, void *field, struct bytes text) {
    uint64_t number = 0;
    bool valid = parse_count(text, &number) == PARSED && in_range(setting, number);
    *(unsigned *)field = (unsigned)number;
    return valid;
}

static json_t *show_number(const struct setting *setting, const void *field) {
    (void)setting;
    return json_integer(*(const unsigned *)field);
}

const struct value_type VALUE_NUMBER = {parse_number, show_number, "N", NULL};

/* ---- Sizes ---- */

static bool parse_bytes(const struct setting *setting, void *field, struct bytes text) {
    uint64_t bytes = 0;
    bool valid = parse_size(text, &bytes) == PARSED && in_range(setting, bytes);
    *(size_t *)field = bytes;
    return valid;
}

static json_t *show_bytes(const struct setting *setting, const void *field) {
    (void)setting;
    return json_integer((json_int_t) * (const size_t *)field);
}

const struct value_type VALUE_SIZE = {parse_bytes, show_bytes, "SIZE", NULL};

static bool parse_allowance(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    struct allowance *allowance = field;
    *allowance = (struct allowance){ALLOWANCE_AUTO, 0};
    if (text_is(text, "auto")) {
        return true;
    }
    if (parse_percentage(text, &allowance->amount) == PARSED) {
        allowance->kind = allowance->amount ? ALLOWANCE_SHARE : ALLOWANCE_BYTES;
        return true;
    }
    allowance->kind = ALLOWANCE_BYTES;
    return parse_size(text, &allowance->amount) == PARSED;
}

/* It is shown as the bytes that it comes to, which only the settings as a whole know. */
const struct value_type VALUE_ALLOWANCE = {
    parse_allowance, NULL, "SIZE",
    "a size such as 100mb, 1.5gb or 512Mi, a percentage up to 100%, auto, or 0 for no limit"};

static bool parse_bounded_allowance(const struct setting *setting, void *field, struct bytes text) {
    const struct allowance *allowance = field;
    return parse_allowance(setting, field, text) &&
           (allowance->kind != ALLOWANCE_BYTES ||
            (allowance->amount >= setting->least && allowance->amount <= 1024 * GIB));
}

const struct value_type VALUE_BOUNDED_ALLOWANCE = {
    parse_bounded_allowance, NULL, "SIZE",
    "a size from 1mb to 1024gb, a percentage up to 100%, or auto"};

/* ---- Durations ---- */

static bool parse_milliseconds(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    return parse_duration(text, field) == PARSED;
}

static json_t *show_seconds(const struct setting *setting, const void *field) {
    (void)setting;
    uint64_t milliseconds = *(const uint64_t *)field;
    return milliseconds % SECOND_MS == 0 ? json_integer((json_int_t)(milliseconds / SECOND_MS))
                                         : json_real((double)milliseconds / 1000);
}

const struct value_type VALUE_DURATION = {
    parse_milliseconds, show_seconds, "TIME",
    "seconds, or a duration such as 250ms, 5m or 1h30m, of at most 100 years"};

static bool parse_ttl(const struct setting *setting, void *field, struct bytes text) {
    uint64_t *milliseconds = field;
    *milliseconds = 0;
    return text_is(text, "none") || (parse_milliseconds(setting, field, text) && *milliseconds > 0);
}

static json_t *show_ttl(const struct setting *setting, const void *field) {
    return *(const uint64_t *)field ? show_seconds(setting, field) : json_string("none");
}

const struct value_type VALUE_TTL = {
    parse_ttl, show_ttl, "TIME",
    "none, or seconds or a duration such as 5m or 7d, above zero and of at most 100 years"};

/* ---- Choices ---- */

static bool parse_choice(const struct setting *setting, void *field, struct bytes text) {
    int place = text_place_in(text, setting->choices);
    *(unsigned *)field = place >= 0 ? (unsigned)place : 0;
    return place >= 0;
}

static json_t *show_choice(const struct setting *setting, const void *field) {
    struct bytes rest = bytes_of(setting->choices);
    for (unsigned place = *(const unsigned *)field; place > 0; place--) {
        text_take_until(&rest, ',');
    }
    struct bytes name = text_trim(text_take_until(&rest, ','));
    return json_stringn(name.data, name.length);
}

const struct value_type VALUE_CHOICE = {parse_choice, show_choice, "NAME", NULL};

static bool parse_log_level(const struct setting *setting, void *field, struct bytes text) {
    int synonym = text_place_in(text, "verbose, notice, warn");
    *(unsigned *)field = (unsigned)synonym;
    return synonym >= 0 || parse_choice(setting, field, text);
}

const struct value_type VALUE_LOG_LEVEL = {parse_log_level, show_choice, "NAME", NULL};

static bool parse_policy(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    for (enum store_policy policy = 0; policy < STORE_POLICY_COUNT; policy++) {
        if (text_is(text, store_policy_name(policy))) {
            *(enum store_policy *)field = policy;
            return true;
        }
    }
    return false;
}

static json_t *show_policy(const struct setting *setting, const void *field) {
    (void)setting;
    return json_string(store_policy_name(*(const enum store_policy *)field));
}

const struct value_type VALUE_POLICY = {parse_policy, show_policy, "NAME", NULL};

static bool parse_compression(const struct setting *setting, void *field, struct bytes text) {
    bool is_on = false;
    bool is_boolean = parse_boolean(setting, &is_on, text);
    *(enum store_compression *)field = !is_boolean ? STORE_COMPRESSION_AUTO
                                       : is_on     ? STORE_COMPRESSION_YES
                                                   : STORE_COMPRESSION_NO;
    return is_boolean || text_is(text, "auto");
}

static json_t *show_compression(const struct setting *setting, const void *field) {
    (void)setting;
    static const char *const NAMES[] = {[STORE_COMPRESSION_NO] = "no",
                                        [STORE_COMPRESSION_AUTO] = "auto",
                                        [STORE_COMPRESSION_YES] = "yes"};
    return json_string(NAMES[*(const enum store_compression *)field]);
}

const struct value_type VALUE_COMPRESSION = {parse_compression, show_compression, "auto|yes|no",
                                             "auto, yes or no (or true, false, on, off, 1, 0)"};

/* ---- Output limits ---- */

static bool parse_output_limits(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    do {
        int class = text_place_in(text_take_word(&text), "normal, pubsub");
        uint64_t hard;
        uint64_t soft;
        uint64_t soft_ms;
        if (class < 0 || parse_size(text_take_word(&text), &hard) != PARSED ||
            parse_size(text_take_word(&text), &soft) != PARSED ||
            parse_duration(text_take_word(&text), &soft_ms) != PARSED) {
            return false;
        }
        ((struct api_output_limit *)field)[class] = (struct api_output_limit){hard, soft, soft_ms};
    } while (text.length > 0);
    return true;
}

static json_t *show_output_limits(const struct setting *setting, const void *field) {
    (void)setting;
    const struct api_output_limit *normal = field;
    const struct api_output_limit *pubsub = normal + API_CLASS_PUBSUB;
    return json_sprintf("normal %zu %zu %.15g pubsub %zu %zu %.15g", normal->hard_bytes,
                        normal->soft_bytes, (double)normal->soft_ms / 1000, pubsub->hard_bytes,
                        pubsub->soft_bytes, (double)pubsub->soft_ms / 1000);
}

const struct value_type VALUE_OUTPUT_LIMITS = {
    parse_output_limits, show_output_limits, "'CLASS HARD SOFT SECONDS'",
    "a class (normal or pubsub), a hard size, a soft size and the seconds allowed over the soft "
    "one, as in 'normal 128mb 16mb 60'"};

/* ---- Save rules ---- */

static bool parse_save_rules(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    struct save_rules *rules = field;
    rules->count = 0;
    if (text_place_in(text, "none, no, off, false, \"\", ''") >= 0) {
        return true;
    }
    for (; text.length > 0; rules->count++) {
        if (rules->count == MOST_SAVE_RULES ||
            parse_duration(text_take_word(&text), &rules->list[rules->count].after_ms) != PARSED ||
            parse_count(text_take_word(&text), &rules->list[rules->count].changes) != PARSED ||
            rules->list[rules->count].after_ms == 0) {
            return false;
        }
    }
    return true;
}

static json_t *show_save_rules(const struct setting *setting, const void *field) {
    (void)setting;
    const struct save_rules *rules = field;
    char text[MOST_SAVE_RULES * 48] = "none";
    size_t length = 0;
    for (size_t i = 0; i < rules->count; i++) {
        length +=
            (size_t)snprintf(text + length, sizeof text - length, "%s%.15g %" PRIu64, i ? " " : "",
                             (double)rules->list[i].after_ms / 1000, rules->list[i].changes);
    }
    return json_string(text);
}

const struct value_type VALUE_SAVE_RULES = {
    parse_save_rules, show_save_rules, "'SECONDS CHANGES...'",
    "none, or up to 16 pairs of seconds (above zero) and changes, as in '300 100 60 10000'"};

/* ---- Text ---- */

static bool parse_path(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    return copy_text(field, SETTING_TEXT_BYTES, text);
}

static json_t *show_text(const struct setting *setting, const void *field) {
    (void)setting;
    char printable[4 * SETTING_TEXT_BYTES + 8];
    text_make_printable(bytes_of(field), printable, sizeof printable);
    return json_string(printable);
}

const struct value_type VALUE_PATH = {parse_path, show_text, "PATH", "a path of under 1024 bytes"};

static bool parse_listeners(const struct setting *setting, void *field, struct bytes text) {
    struct addresses addresses;
    return addresses_parse(text, &addresses) && parse_path(setting, field, text);
}

const struct value_type VALUE_LISTENERS = {
    parse_listeners, show_text, "ADDRESSES",
    "up to 16 of host:port, [::1]:port, tls:host:port and unix:PATH (under 108 bytes), separated "
    "by commas"};

/* A browser sends scheme, host and port, with no slash after them. */
static bool is_origin(struct bytes text) {
    struct bytes scheme = text_take_until(&text, ':');
    bool valid = scheme.length > 0 && text_take(&text, '/') && text_take(&text, '/');
    for (size_t i = 0; valid && i < scheme.length; i++) {
        valid = isalnum((unsigned char)scheme.data[i]) || strchr("+-.", scheme.data[i]);
    }
    for (size_t i = 0; valid && i < text.length; i++) {
        valid = isalnum((unsigned char)text.data[i]) || strchr(".-_:[]", text.data[i]);
    }
    return valid && text.length > 0;
}

/* A browser leaves the default port out of the Origin header. */
static struct bytes without_default_port(struct bytes origin) {
    const char *port = bytes_start_with(origin, bytes_of("https://"))  ? ":443"
                       : bytes_start_with(origin, bytes_of("http://")) ? ":80"
                                                                       : "";
    size_t length = size_over(origin.length, strlen(port));
    return text_is(text_after(origin, length), port) ? (struct bytes){origin.data, length} : origin;
}

static bool parse_origins(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    char *origins = field;
    size_t length = 0;
    origins[0] = '\0';
    if (text_is(text, "none") || text_is(text, "*")) {
        return copy_text(origins, API_MAX_ORIGINS_BYTES, text_is(text, "*") ? text : bytes_of(""));
    }
    while (text.length > 0) {
        for (struct bytes words = text_trim(text_take_until(&text, ',')); words.length > 0;) {
            struct bytes origin = text_take_word(&words);
            origin.length -= origin.data[origin.length - 1] == '/';
            origin = without_default_port(origin);
            if (!is_origin(origin) || length + origin.length + 2 > API_MAX_ORIGINS_BYTES) {
                return false;
            }
            length += (size_t)snprintf(origins + length, API_MAX_ORIGINS_BYTES - length, "%s%.*s",
                                       length > 0 ? "," : "", (int)origin.length, origin.data);
        }
    }
    return true;
}

static json_t *show_origins(const struct setting *setting, const void *field) {
    return show_text(setting, *(const char *)field ? field : "none");
}

const struct value_type VALUE_ORIGINS = {
    parse_origins, show_origins, "ORIGINS",
    "none, *, or origins such as https://app.example.com:8443, separated by commas"};

static bool parse_prefix(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    bool valid = text.length > 0 && !isdigit((unsigned char)text.data[0]);
    for (size_t i = 0; valid && i < text.length; i++) {
        valid = isalnum((unsigned char)text.data[i]) || text.data[i] == '_';
    }
    return valid && copy_text(field, API_MAX_PREFIX_BYTES, text);
}

const struct value_type VALUE_PREFIX = {
    parse_prefix, show_text, "NAME",
    "up to 63 letters, digits and underscores, not starting with a digit"};

/* ---- Secrets, which are never shown ---- */

static bool parse_secret(const struct setting *setting, void *field, struct bytes text) {
    (void)setting;
    struct secret *secret = field;
    for (size_t i = 0; i < text.length; i++) {
        if (iscntrl((unsigned char)text.data[i])) {
            return false;
        }
    }
    secret->file[0] = '\0';
    /* An empty one is most likely an unset shell variable, and `none` is nobody's secret. */
    return text.length > 0 && copy_text(secret->text, sizeof secret->text,
                                        text_is(text, "none") ? bytes_of("") : text);
}

const struct value_type VALUE_SECRET = {parse_secret, NULL, "SECRET",
                                        "one line of 1 to 512 bytes, or none"};

static bool parse_secret_file(const struct setting *setting, void *field, struct bytes text) {
    struct secret *secret = field;
    secret->text[0] = '\0';
    return text.length > 0 && parse_path(setting, secret->file, text);
}

const struct value_type VALUE_SECRET_FILE = {parse_secret_file, NULL, "PATH",
                                             "a path of under 1024 bytes"};

/* ---- Describing ---- */

struct value_description value_allowed(const struct setting *setting) {
    struct value_description result;
    char *text = result.text;
    if (setting->type->allowed) {
        snprintf(text, sizeof result.text, "%s", setting->type->allowed);
    } else if (setting->choices) {
        snprintf(text, sizeof result.text, "one of %s", setting->choices);
    } else if (setting->type == &VALUE_POLICY) {
        size_t length = 0;
        for (enum store_policy policy = 0; policy < STORE_POLICY_COUNT; policy++) {
            length += (size_t)snprintf(text + length, sizeof result.text - length, "%s %s",
                                       policy ? "," : "one of", store_policy_name(policy));
        }
    } else if (setting->type == &VALUE_NUMBER) {
        snprintf(text, sizeof result.text, "a whole number from %" PRIu64 " to %" PRIu64,
                 setting->least, setting->most);
    } else if (setting->most) {
        snprintf(text, sizeof result.text, "a size such as 4mb or 512Ki, from %s to %s",
                 human_size(setting->least).text, human_size(setting->most).text);
    } else {
        snprintf(text, sizeof result.text, "a size such as 4mb or 512Ki");
    }
    return result;
}
