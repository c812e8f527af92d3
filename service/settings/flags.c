/* Takes the arguments apart into commands, flags and their values. */
#include "service/settings/flags.h"

#include <stdio.h>

#include "service/base/complaint.h"
#include "service/settings/duplicates.h"

struct flag {
    struct bytes name;
    const char *value; /* NULL if it has none */
    char place[32];
};

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

/* Of several commands, the one that is last in enum command counts. */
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

static bool apply_flag(struct settings *settings, struct duplicates *duplicates, struct flag flag,
                       struct api_complaint *complaint) {
    const struct setting *setting = setting_named(flag.name, complaint);
    struct bytes value = bytes_of(flag.value ? flag.value : "yes");
    if (setting && !flag.value && !setting_is_switch(setting)) {
        complain(complaint, "%s needs a value: %s", setting->name, value_allowed(setting).text);
    } else if (setting && setting_set(settings, setting, value, complaint)) {
        duplicates_note(duplicates, settings, setting, value, flag.place);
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

bool flags_read(char *const *arguments, enum command *command, const char **config,
                struct settings *settings, struct api_complaint *complaint) {
    struct duplicates duplicates = {0};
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
                        : !settings || apply_flag(settings, &duplicates, flag, complaint);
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
