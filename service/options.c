#include "service/options.h"

#include "api/parse/text.h"
#include "service/config_file.h"
#include "service/values.h"

#define VARIABLE_PREFIX "LARDER_"
#define CONFIG_VARIABLE "LARDER_CONFIG"
#define HELP_WIDTH 96

/* ---- Flags ---- */

struct flag {
    struct bytes name;
    const char *value; /* NULL if it has none */
};

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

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
static struct flag take_flag(char *const **arguments) {
    const char *argument = *(*arguments)++ + 2;
    const char *equals = strchr(argument, '=');
    struct flag flag = {{argument, strcspn(argument, "=")}, equals ? equals + 1 : NULL};
    if (!equals && **arguments && !is_flag(**arguments)) {
        flag.value = *(*arguments)++;
    }
    return flag;
}

static bool apply_flag(struct settings *settings, struct flag flag,
                       struct api_complaint *complaint) {
    const struct setting *setting = setting_named(flag.name, complaint);
    if (setting && !flag.value && !setting_is_boolean(setting)) {
        complain(complaint, "%s needs a value: %s", setting->name, value_allowed(setting).text);
    } else if (setting && setting_set(settings, setting, bytes_of(flag.value ? flag.value : "yes"),
                                      complaint)) {
        return true;
    }
    return complain(complaint, "--%s: %s", text_excerpt(flag.name).text, complaint->text);
}

/* With `settings` NULL, only finds the command and the config file. */
static bool read_flags(char *const *arguments, enum command *command, const char **config,
                       struct settings *settings, struct api_complaint *complaint) {
    for (char *const *first = arguments; *arguments;) {
        if (command_named(*arguments, command)) {
            arguments++;
            continue;
        }
        if (!is_flag(*arguments)) {
            /* It is not quoted, since it may be the second word of a token. */
            return complain(
                complaint,
                "argument %td is not a --NAME flag; give a file as --config FILE, quote "
                "a value that has spaces, and see larder --help",
                arguments - first + 1);
        }
        struct flag flag = take_flag(&arguments);
        if (text_is(flag.name, "config")) {
            if (!flag.value || !flag.value[0]) {
                return complain(complaint, "--config needs the path of a file");
            }
            *config = flag.value;
        } else if (settings && !apply_flag(settings, flag, complaint)) {
            return false;
        }
    }
    return true;
}

/* ---- The environment ---- */

struct variable {
    struct bytes name;
    struct bytes value;
};

/* Kubernetes sets LARDER_PORT* and LARDER_SERVICE_* for a Service called larder. An empty variable
 * is how Compose passes on one that is not set. */
static bool is_ours(const char *entry, struct variable *variable) {
    variable->value = bytes_of(entry);
    variable->name = text_take_until(&variable->value, '=');
    return bytes_start_with(variable->name, bytes_of(VARIABLE_PREFIX)) &&
           !bytes_start_with(variable->name, bytes_of(VARIABLE_PREFIX "PORT")) &&
           !bytes_start_with(variable->name, bytes_of(VARIABLE_PREFIX "SERVICE_")) &&
           variable->value.length > 0;
}

static const struct setting *setting_for(struct variable variable,
                                         struct api_complaint *complaint) {
    return setting_named(text_after(variable.name, strlen(VARIABLE_PREFIX)), complaint);
}

static const char *config_from(char *const *environment) {
    for (struct variable variable; *environment; environment++) {
        if (is_ours(*environment, &variable) && text_is(variable.name, CONFIG_VARIABLE)) {
            return variable.value.data;
        }
    }
    return NULL;
}

static bool read_environment(char *const *environment, struct settings *settings,
                             struct api_complaint *complaint) {
    for (struct variable variable; *environment; environment++) {
        const struct setting *setting =
            is_ours(*environment, &variable) ? setting_for(variable, complaint) : NULL;
        if (setting && !setting_set(settings, setting, variable.value, complaint)) {
            return complain(complaint, "%s: %s", text_excerpt(variable.name).text, complaint->text);
        }
    }
    return true;
}

bool options_read(char *const *arguments, char *const *environment, enum command *command,
                  struct settings *settings, struct api_complaint *complaint) {
    const char *config = config_from(environment);
    *command = COMMAND_SERVE;
    settings_reset(settings);
    bool valid = read_flags(arguments, command, &config, NULL, complaint);
    if (*command == COMMAND_HELP || *command == COMMAND_VERSION) {
        return true;
    }
    return valid && (!config || config_read(settings, config, complaint)) &&
           read_environment(environment, settings, complaint) &&
           read_flags(arguments, command, &config, settings, complaint);
}

void options_warn(char *const *environment, const struct settings *settings) {
    for (struct variable variable; *environment; environment++) {
        struct api_complaint complaint;
        if (is_ours(*environment, &variable) && !text_is(variable.name, CONFIG_VARIABLE) &&
            !setting_for(variable, &complaint)) {
            log_write(&settings->log, API_LOG_WARNING, "passing over %s: %s",
                      text_excerpt(variable.name).text, complaint.text);
        }
    }
    if (settings->replica_line) {
        log_write(&settings->log, API_LOG_WARNING,
                  "passing over line %zu of the config file, and any others that tune "
                  "parts of Redis which larder lacks, such as replicas",
                  settings->replica_line);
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
