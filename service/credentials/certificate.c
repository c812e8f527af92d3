/* Checks the chain and key whenever their files change, and keeps track of the dates. */
#include "service/credentials/certificate.h"

#include <errno.h>
#include <stdlib.h>

#include "api/text/dates.h"
#include "service/base/complaint.h"
#include "service/credentials/file_watcher.h"

enum {
    CHAIN,
    KEY,
    FILE_COUNT
};

#define NEVER INT64_MAX

struct certificate_files {
    struct file_watcher *watcher;
    bool are_set;
    struct api_validity in_force;
    bool has_warned;
    int64_t due_ms; /* when what the files hold becomes valid; NEVER unless it waits for that */
};

static bool read_validity(const struct certificate_files *files, struct api_validity *validity,
                          struct api_complaint *complaint) {
    const struct watched_file *chain = file_watcher_file(files->watcher, CHAIN);
    const struct watched_file *key = file_watcher_file(files->watcher, KEY);
    if (!chain->text.data) {
        return complain(complaint, "tls-cert-file: %s", chain->fault.text);
    }
    if (!key->text.data) {
        return complain(complaint, "tls-key-file: %s", key->fault.text);
    }
    return api_read_validity(chain->text, validity, complaint);
}

/* With `api` NULL, only checks the pair. */
static bool hand_over(const struct certificate_files *files, struct api *api,
                      struct api_complaint *complaint) {
    return api_set_certificate(api, file_watcher_file(files->watcher, CHAIN)->text,
                               file_watcher_file(files->watcher, KEY)->text, complaint);
}

static bool is_in_date(struct api_validity validity, int64_t unix_ms,
                       struct api_complaint *complaint) {
    if (unix_ms > validity.until_ms) {
        return complain(complaint, "the certificate in tls-cert-file, or its issuer, expired at %s",
                        format_date(validity.until_ms).text);
    }
    return unix_ms >= validity.from_ms ||
           complain(complaint, "the certificate in tls-cert-file is not yet valid, until %s",
                    format_date(validity.from_ms).text);
}

/* ---- Start-up ---- */

struct certificate_files *certificate_open(const char *chain_path, const char *key_path,
                                           struct api_complaint *complaint) {
    const char *paths[] = {chain_path, key_path};
    struct certificate_files *files = calloc(1, sizeof *files);
    if (files) {
        files->are_set = paths[CHAIN][0] && paths[KEY][0];
        files->watcher = file_watcher_open(paths, files->are_set ? FILE_COUNT : 0);
        files->in_force.until_ms = files->due_ms = NEVER;
    }
    if (!files || !files->watcher) {
        complain(complaint, "cannot read the certificate: %s", strerror(ENOMEM));
    } else if (!files->are_set || (read_validity(files, &files->in_force, complaint) &&
                                   hand_over(files, NULL, complaint))) {
        return files;
    }
    certificate_close(files);
    return NULL;
}

void certificate_close(struct certificate_files *files) {
    if (files) {
        file_watcher_close(files->watcher);
        free(files);
    }
}

void certificate_warn(struct certificate_files *files, const struct log *log, int64_t unix_ms) {
    struct api_complaint complaint;
    if (!files->are_set) {
        return;
    }
    bool had_warned = files->has_warned;
    files->has_warned = !is_in_date(files->in_force, unix_ms, &complaint);
    if (files->has_warned && !had_warned) {
        log_write(log, API_LOG_WARNING, "clients will refuse TLS: %s", complaint.text);
    }
}

bool certificate_start(struct certificate_files *files, struct api *api,
                       struct api_complaint *complaint) {
    return (!files->are_set || hand_over(files, api, complaint)) &&
           (file_watcher_start(files->watcher) ||
            complain(complaint, "cannot watch the certificate's files: %s", strerror(errno)));
}

/* ---- Changes ---- */

bool certificate_reload(struct certificate_files *files) {
    return file_watcher_reread(files->watcher);
}

static bool replace(struct certificate_files *files, struct api *api, int64_t unix_ms,
                    struct api_complaint *complaint) {
    struct api_validity validity = {0};
    files->due_ms = NEVER;
    if (!read_validity(files, &validity, complaint)) {
        return false;
    }
    if (!is_in_date(validity, unix_ms, complaint)) {
        files->due_ms = unix_ms < validity.from_ms ? validity.from_ms : NEVER;
        return false;
    }
    if (!hand_over(files, api, complaint)) {
        return false;
    }
    files->in_force = validity;
    return true;
}

void certificate_follow(struct certificate_files *files, struct api *api, const struct log *log,
                        int64_t unix_ms) {
    if (file_watcher_take_changes(files->watcher) || unix_ms >= files->due_ms) {
        struct api_complaint complaint;
        if (replace(files, api, unix_ms, &complaint)) {
            log_write(log, API_LOG_INFO, "reloaded the TLS certificate, which is valid until %s",
                      format_date(files->in_force.until_ms).text);
        } else {
            log_write(log, API_LOG_ERROR, "keeping the old TLS certificate: %s", complaint.text);
        }
    }
    certificate_warn(files, log, unix_ms);
}
