/* Tells our variables from those that Kubernetes and Compose set under the same prefix. */
#include "service/settings/environment.h"

#include <ctype.h>
#include <stdio.h>

#include "api/text/discreet.h"
#include "service/base/complaint.h"
#include "service/settings/duplicates.h"

#define VARIABLE_PREFIX "LARDER_"
#define CONFIG_VARIABLE "LARDER_CONFIG"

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
 * NAME_SERVICE_PORT and more like it, NAME_PORT as a URL, and NAME_PORT_7380_TCP and its kin. */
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

const char *environment_config_path(char *const *environment) {
    for (struct variable variable; *environment; environment++) {
        if (is_ours(*environment, &variable) && names_config(variable)) {
            return variable.value.data;
        }
    }
    return NULL;
}

bool environment_read(char *const *environment, struct settings *settings,
                      struct api_complaint *complaint) {
    struct duplicates duplicates = {0};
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
        duplicates_note(&duplicates, settings, setting, variable.value, name.text);
    }
    return true;
}

void environment_warn(char *const *environment, const struct log *log) {
    for (struct variable variable; *environment; environment++) {
        struct api_complaint complaint;
        if (is_ours(*environment, &variable) && !names_config(variable) &&
            !setting_for(variable, &complaint)) {
            log_write(log, API_LOG_WARNING, "passing over %s: %s", quote_variable(variable).text,
                      complaint.text);
        }
    }
}
