/* The only place that decides the exit status. */
#include <stdlib.h>
#include <unistd.h>

#include "service/check_config.h"
#include "service/container/process.h"
#include "service/health_command.h"
#include "service/loop.h"
#include "service/settings/flags.h"

#define EXIT_BAD_SETTINGS 2

static int fail(const struct api_complaint *complaint, int status) {
    fprintf(stderr, "larder: %s\n", complaint->text);
    return status;
}

/* As a config file that would give the same settings. */
static void print_settings(const struct settings *settings) {
    json_t *shown = settings_show(settings);
    const char *name;
    json_t *value;
    puts("# The configuration is valid. These settings would be in force, secrets left out:");
    json_object_foreach(shown, name, value) {
        if (json_is_boolean(value)) {
            printf("%s %s\n", name, json_is_true(value) ? "yes" : "no");
        } else if (json_is_integer(value)) {
            printf("%s %" JSON_INTEGER_FORMAT "\n", name, json_integer_value(value));
        } else if (json_is_real(value)) {
            printf("%s %.15g\n", name, json_real_value(value));
        } else if (json_string_length(value) > 0) {
            printf("%s %s\n", name, json_string_value(value));
        }
    }
    json_decref(shown);
}

static int serve(struct server *server) {
    struct api_complaint complaint;
    bool served = server_open(server, &complaint) && loop_run(server, &complaint);
    server_close(server);
    if (!served) {
        log_write(&server->plan.settings.log, API_LOG_ERROR, "%s", complaint.text);
    }
    return served ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Reads and checks all that the settings name, and changes nothing. */
static bool prepare(struct server *server, enum command command, struct api_complaint *complaint) {
    struct settings *settings = &server->plan.settings;
    server->tokens = tokens_open(settings, complaint);
    server->certificate = server->tokens ? certificate_open(settings, complaint) : NULL;
    return server->certificate && plan_make(&server->plan, complaint) &&
           (command != COMMAND_CHECK_CONFIG || preflight_check(&server->plan, complaint));
}

/* A supervisor is told not to try again after bad settings, and at boot DNS may be a little late.
 */
static int status_of_refusal(const struct server *server, enum command command) {
    return command == COMMAND_SERVE && server->plan.addresses.may_resolve_later ? EXIT_FAILURE
                                                                                : EXIT_BAD_SETTINGS;
}

static int run(struct server *server, enum command command) {
    const struct settings *settings = &server->plan.settings;
    options_warn(environ, settings);
    plan_warn(&server->plan);
    certificate_warn(server->certificate, &settings->log, system_unix_ms());
    if (command == COMMAND_CHECK_CONFIG) {
        print_settings(settings);
        return EXIT_SUCCESS;
    }
    loop_hold_signals();
    return serve(server);
}

int main(int count, char **arguments) {
    struct server server = {0};
    struct settings *settings = &server.plan.settings;
    struct api_complaint complaint;
    enum command command;
    if (!options_read(arguments + (count > 0), environ, &command, settings, &complaint)) {
        return fail(&complaint, EXIT_BAD_SETTINGS);
    }
    switch (command) {
    case COMMAND_HELP:
        options_print_help(stdout);
        return EXIT_SUCCESS;
    case COMMAND_VERSION:
        puts("larder " LARDER_VERSION);
        return EXIT_SUCCESS;
    case COMMAND_HEALTH:
        return health_check(settings, &complaint) ? EXIT_SUCCESS : fail(&complaint, EXIT_FAILURE);
    case COMMAND_SERVE:
    case COMMAND_CHECK_CONFIG:
        break;
    }
    int status = prepare(&server, command, &complaint)
                     ? run(&server, command)
                     : fail(&complaint, status_of_refusal(&server, command));
    certificate_close(server.certificate);
    tokens_close(server.tokens);
    return status;
}
