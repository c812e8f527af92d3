#include "service/settings/flags.h"

#include <ctype.h>

#include "api/text/discreet.h"
#include "service/settings/config_file.h"
#include "service/settings/duplicates.h"
#include "service/settings/value_types.h"

#define VARIABLE_PREFIX "LARDER_"
#define CONFIG_VARIABLE "LARDER_CONFIG"
#define HELP_WIDTH 96

/* ---- Flags ---- */

struct flag {
    struct bytes name;
    const char *value; /* NULL if it has none */
    char place[32];
};

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

/* Of several, the greatest counts. */
static bool command_named(const char *argument, enum command *command) {
    static const struct {
        const char *name;
        enum command command;
    } COMMANDS[] = {
        {"health", COMMAND_HEALTH}, {"--check-config", COMMAND_CHECK_CONFIG},
        {"--help", COMMAND_HELP},   {"-h", COMMAND_HELP},
        {"help", COMMAND_HELP},     {"--version", COMMAND_VERSION},
        {"-v", COMMAND_VERSION},    {"-V", COMMAND_VERSION},
    };
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        if (strcmp(argument, COMMANDS[i].name) == 0) {
            *command = COMMANDS[i].command > *command ? COMMANDS[i].command : *command;
            return true;
        }
    }
    return false;
}

/* Takes `--name=value`, `--name value` or a lone `--name`. */
static struct flag take_flag(char *const **arguments, ptrdiff_t number) {
    const char *argument = *(*arguments)++ + 2;
    const char *equals = strchr(argument, '=');
    struct flag flag = {.name = {argument, strcspn(argument, "=")},
                        .value = equals ? equals + 1 : NULL};
    if (!equals && **arguments && !is_flag(**arguments)) {
        flag.value = *(*arguments)++;
    }
    snprintf(flag.place, sizeof flag.place, "argument %td", number);
    return flag;
}

static bool apply_flag(struct settings *settings, struct repeats *repeats, struct flag flag,
                       struct api_complaint *complaint) {
    const struct setting *setting = setting_named(flag.name, complaint);
    struct bytes value = bytes_of(flag.value ? flag.value : "yes");
    if (setting && !flag.value && !setting_is_boolean(setting)) {
        complain(complaint, "%s needs a value: %s", setting->name, value_allowed(setting).text);
    } else if (setting && setting_set(settings, setting, value, complaint)) {
        repeats_note(repeats, settings, setting, value, flag.place);
        return true;
    }
    struct bytes words = flag.name;
    text_take_word(&words);
    if (words.length > 0) {
        return complain(complaint,
                        "%s (--%s) has a flag and its value in one; write --NAME=VALUE, or give "
                        "them as two arguments",
                        flag.place, setting_quote_name(flag.name).text);
    }
    return complain(complaint, "--%s: %s", setting_quote_name(flag.name).text, complaint->text);
}

static bool take_config(struct flag flag, const char **config, struct settings *settings,
                        struct api_complaint *complaint) {
    if (!flag.value || !flag.value[0]) {
        return complain(complaint, "--config needs the path of a file");
    }
    if (settings && *config && strcmp(*config, flag.value) != 0) {
        settings_warn(settings, "--config is given more than once, and %s replaces the earlier one",
                      flag.place);
    }
    *config = flag.value;
    return true;
}

/* With `settings` NULL, only finds the command and the config file. */
static bool read_flags(char *const *arguments, enum command *command, const char **config,
                       struct settings *settings, struct api_complaint *complaint) {
    struct repeats repeats = {0};
    bool valid = true;
    *config = NULL;
    for (char *const *first = arguments; valid && *arguments;) {
        ptrdiff_t number = arguments - first + 1;
        if (command_named(*arguments, command)) {
            arguments++;
        } else if (is_flag(*arguments)) {
            struct flag flag = take_flag(&arguments, number);
            valid = text_is(flag.name, "config")
                        ? take_config(flag, config, settings, complaint)
                        : !settings || apply_flag(settings, &repeats, flag, complaint);
        } else {
            /* It is not quoted, since it may be the second word of a token. */
            valid = complain(complaint,
                             "argument %td is not a --NAME flag; give a file as --config FILE, "
                             "quote a value that has spaces, and see larder --help",
                             number);
        }
    }
    return valid;
}

/* ---- The environment ---- */

struct variable {
    struct bytes name;
    struct bytes value;
};

static const char *find_in(struct bytes text, const char *part) {
    return memmem(text.data, text.length, part, strlen(part));
}

static bool ends_with(struct bytes text, const char *end) {
    return text_is(text_after(text, size_over(text.length, strlen(end))), end);
}

/* What Kubernetes sets for a Service called larder or larder-anything: NAME_SERVICE_HOST,
 * NAME_SERVICE_PORT and more like it, NAME_PORT as a URL, and NAME_PORT_7380_TCP and more like it.
 */
static bool is_from_kubernetes(struct variable variable) {
    const char *port = find_in(variable.name, "_PORT_");
    return ends_with(variable.name, "_SERVICE_HOST") || find_in(variable.name, "_SERVICE_PORT") ||
           (ends_with(variable.name, "_PORT") &&
            text_place_in(text_take_until(&variable.value, ':'), "tcp, udp, sctp") >= 0) ||
           (port && isdigit((unsigned char)port[strlen("_PORT_")]));
}

/* Whether it was meant for us, however it is spelled. An empty variable is how Compose passes on
 * one that is not set. */
static bool is_ours(const char *entry, struct variable *variable) {
    variable->value = bytes_of(entry);
    variable->name = text_take_until(&variable->value, '=');
    struct bytes start = {entry, size_min(variable->name.length, strlen(VARIABLE_PREFIX))};
    bool is_word = discreet_word(variable->name).length == variable->name.length;
    return (text_is(start, VARIABLE_PREFIX) || text_is(start, "LARDER-")) &&
           (variable->value.length > 0 || !is_word) && !is_from_kubernetes(*variable);
}

static bool has_prefix(struct variable variable) {
    return bytes_start_with(variable.name, bytes_of(VARIABLE_PREFIX));
}

static bool names_config(struct variable variable) {
    return has_prefix(variable) && text_is(variable.name, CONFIG_VARIABLE);
}

static struct excerpt quote_variable(struct variable variable) {
    struct excerpt quoted;
    int length = (int)strlen(VARIABLE_PREFIX);
    snprintf(quoted.text, sizeof quoted.text, "%.*s%.100s", length, variable.name.data,
             setting_quote_name(text_after(variable.name, (size_t)length)).text);
    return quoted;
}

static const struct setting *setting_for(struct variable variable,
                                         struct api_complaint *complaint) {
    if (!has_prefix(variable)) {
        complain(complaint, "a variable's name must start with " VARIABLE_PREFIX ", in capitals");
        return NULL;
    }
    return setting_named(text_after(variable.name, strlen(VARIABLE_PREFIX)), complaint);
}

static const char *config_from(char *const *environment) {
    for (struct variable variable; *environment; environment++) {
        if (is_ours(*environment, &variable) && names_config(variable)) {
            return variable.value.data;
        }
    }
    return NULL;
}

static bool read_environment(char *const *environment, struct settings *settings,
                             struct api_complaint *complaint) {
    struct repeats repeats = {0};
    for (struct variable variable; *environment; environment++) {
        const struct setting *setting =
            is_ours(*environment, &variable) ? setting_for(variable, complaint) : NULL;
        if (!setting) {
            continue;
        }
        struct excerpt name = quote_variable(variable);
        if (!setting_set(settings, setting, variable.value, complaint)) {
            return complain(complaint, "%s: %s", name.text, complaint->text);
        }
        repeats_note(&repeats, settings, setting, variable.value, name.text);
    }
    return true;
}

/* ---- All together ---- */

static bool read_config(const char *path, struct settings *settings,
                        struct api_complaint *complaint) {
    return !path || (setting_check_alone("config", bytes_of(path), complaint) &&
                     config_read(settings, path, complaint));
}

bool options_read(char *const *arguments, char *const *environment, enum command *command,
                  struct settings *settings, struct api_complaint *complaint) {
    const char *config;
    *command = COMMAND_SERVE;
    settings_reset(settings);
    bool valid = read_flags(arguments, command, &config, NULL, complaint);
    if (*command == COMMAND_HELP || *command == COMMAND_VERSION) {
        return true;
    }
    return valid && read_config(config ? config : config_from(environment), settings, complaint) &&
           read_environment(environment, settings, complaint) &&
           read_flags(arguments, command, &config, settings, complaint);
}

void options_warn(char *const *environment, const struct settings *settings) {
    const struct log *log = &settings->log;
    for (struct variable variable; *environment; environment++) {
        struct api_complaint complaint;
        if (is_ours(*environment, &variable) && !names_config(variable) &&
            !setting_for(variable, &complaint)) {
            log_write(log, API_LOG_WARNING, "passing over %s: %s", quote_variable(variable).text,
                      complaint.text);
        }
    }
    if (settings->replica_line) {
        log_write(log, API_LOG_WARNING,
                  "passing over line %zu of the config file, and any others that tune "
                  "parts of Redis which larder lacks, such as replicas",
                  settings->replica_line);
    }
    for (size_t i = 0; i < size_min(settings->warning_count, MOST_WARNINGS); i++) {
        log_write(log, API_LOG_WARNING, "%s", settings->warnings[i]);
    }
    if (settings->warning_count > MOST_WARNINGS) {
        log_write(log, API_LOG_WARNING, "%zu more values are replaced by later ones",
                  settings->warning_count - MOST_WARNINGS);
    }
}

/* ---- Help ---- */

static void print_wrapped(FILE *out, const char *text) {
    struct bytes rest = bytes_of(text);
    for (size_t column = 0; rest.length > 0;) {
        struct bytes word = text_take_word(&rest);
        if (column == 0 || column + 1 + word.length > HELP_WIDTH) {
            fputs("\n     ", out);
            column = 5;
        }
        column += (size_t)fprintf(out, " %.*s", (int)word.length, word.data);
    }
}

void options_print_help(FILE *out) {
    fputs("larder: an HTTP cache that stays inside its container\n"
          "\n"
          "Usage:\n"
          "  larder [--config FILE] [--NAME VALUE | --NAME=VALUE]...   serve, in the foreground\n"
          "  larder health [the same options]           exit 0 if the local server is ready\n"
          "  larder --check-config [the same options]   check the settings, and print them\n"
          "  larder --help | --version\n"
          "\n"
          "A flag beats LARDER_NAME in the environment, which beats a 'name value' line in the\n"
          "file, which beats the default. Sizes are like 100mb, 1.5gb or 512Mi. Times are like\n"
          "90 (seconds), 250ms or 1h30m.\n"
          "\n"
          "Settings:",
          out);
    size_t count;
    const struct setting *settings = settings_all(&count);
    for (const struct setting *setting = settings; setting < settings + count; setting++) {
        char text[512];
        bool has_list = setting->choices || setting->type == &VALUE_POLICY ||
                        (setting->most && setting->most < INT32_MAX);
        snprintf(text, sizeof text, "%s%s%s.", setting->help, has_list ? "; " : "",
                 has_list ? value_allowed(setting).text : "");
        fprintf(out, "\n  --%s %s", setting->name, setting->type->placeholder);
        if (setting->default_value[0]) {
            fprintf(out, "  (default: %s)", setting->default_value);
        }
        print_wrapped(out, text);
    }
    fputs("\n", out);
}
