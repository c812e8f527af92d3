/* Reads the settings and runs the command. The only place that decides the exit status. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "service/base/clock.h"
#include "service/check_config.h"
#include "service/health_command.h"
#include "service/loop.h"
#include "service/settings/help.h"
#include "service/settings/sources.h"
#include "service/settings/warnings.h"

#define EXIT_BAD_SETTINGS 2

static int fail(const struct api_complaint *complaint, int status) {
    fprintf(stderr, "larder: %s\n", complaint->text);
    return status;
}

static int serve(struct server *server) {
    struct api_complaint complaint;
    bool served = server_open(server, &complaint) && loop_run(server, &complaint);
    server_close(server);
    if (!served) {
        log_write(&server->config.settings.log, API_LOG_ERROR, "%s", complaint.text);
    }
    return served ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Reads and checks all that the settings name, and changes nothing. */
static bool prepare(struct server *server, enum command command, struct api_complaint *complaint) {
    struct settings *settings = &server->config.settings;
    server->tokens =
        tokens_open(&settings->read_token, &settings->token, &settings->admin_token, complaint);
    server->certificate = server->tokens ? certificate_open(settings->tls_cert_file,
                                                            settings->tls_key_file, complaint)
                                         : NULL;
    return server->certificate && effective_config_build(&server->config, complaint) &&
           (command != COMMAND_CHECK_CONFIG || check_config_try(&server->config, complaint));
}

/* EXIT_BAD_SETTINGS tells a supervisor not to try again. A failed DNS lookup is worth another try,
 * since at boot the resolver may be late. */
static int status_of_refusal(const struct server *server, enum command command) {
    return command == COMMAND_SERVE && server->config.addresses.may_resolve_later
               ? EXIT_FAILURE
               : EXIT_BAD_SETTINGS;
}

static int run(struct server *server, enum command command) {
    const struct settings *settings = &server->config.settings;
    sources_warn(environ, settings);
    warn_of_settings(&server->config);
    certificate_warn(server->certificate, &settings->log, clock_unix_ms());
    if (command == COMMAND_CHECK_CONFIG) {
        check_config_print(settings);
        return EXIT_SUCCESS;
    }
    loop_hold_signals();
    return serve(server);
}

int main(int count, char **arguments) {
    struct server server = {0};
    struct settings *settings = &server.config.settings;
    struct api_complaint complaint;
    enum command command;
    if (!sources_read(arguments + (count > 0), environ, &command, settings, &complaint)) {
        return fail(&complaint, EXIT_BAD_SETTINGS);
    }
    switch (command) {
    case COMMAND_HELP:
        help_print(stdout);
        return EXIT_SUCCESS;
    case COMMAND_VERSION:
        puts("larder " LARDER_VERSION);
        return EXIT_SUCCESS;
    case COMMAND_HEALTH:
        return health_command_run(settings->listen, &complaint) ? EXIT_SUCCESS
                                                                : fail(&complaint, EXIT_FAILURE);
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
