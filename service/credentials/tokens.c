/* Reads tokens from their files, and keeps the read-token different from those that can write. */
#include "service/credentials/tokens.h"

#include <errno.h>
#include <sodium/utils.h>
#include <stdlib.h>

#include "api/text/text.h"
#include "service/base/complaint.h"
#include "service/credentials/file_watcher.h"

enum {
    READER,
    WRITER,
    ADMIN,
    TOKEN_COUNT
};

static const char *const NAMES[TOKEN_COUNT] = {"read-token", "token", "admin-token"};

struct tokens {
    struct file_watcher *watcher;
    struct secret in_force[TOKEN_COUNT];
};

/* What a file offers in place of the token in force. */
struct offer {
    struct secret secret;
    bool is_refused;
    struct api_complaint reason;
};

static bool read_token(const struct watched_file *file, struct secret *secret,
                       struct api_complaint *complaint) {
    if (!file->text.data) {
        return complain(complaint, "%s", file->fault.text);
    }
    struct bytes text = text_trim(file->text);
    if (text.length == 0) {
        return complain(complaint, "the file is empty");
    }
    if (!VALUE_SECRET.parse(NULL, secret, text)) {
        return complain(complaint, "a token must be one line of 1 to %d bytes",
                        API_MAX_TOKEN_BYTES);
    }
    return secret->text[0] ||
           complain(complaint, "'none' is no token; leave the setting out to run without one");
}

static bool are_same(const struct secret *a, const struct secret *b) {
    return a->text[0] && strcmp(a->text, b->text) == 0;
}

static bool complain_of_sameness(struct api_complaint *complaint) {
    return complain(complaint,
                    "read-token is the same as a token that can write; give it a value of its own");
}

/* ---- Start-up ---- */

static bool read_tokens(struct tokens *tokens, struct secret *const *secrets,
                        struct api_complaint *complaint) {
    for (size_t i = 0; i < TOKEN_COUNT; i++) {
        if (secrets[i]->file[0] &&
            !read_token(file_watcher_file(tokens->watcher, i), secrets[i], complaint)) {
            return complain(complaint, "%s-file: %s", NAMES[i], complaint->text);
        }
        tokens->in_force[i] = *secrets[i];
    }
    if (are_same(secrets[READER], secrets[WRITER]) || are_same(secrets[READER], secrets[ADMIN])) {
        return complain_of_sameness(complaint);
    }
    return true;
}

struct tokens *tokens_open(struct secret *reader, struct secret *writer, struct secret *admin,
                           struct api_complaint *complaint) {
    struct secret *secrets[] = {reader, writer, admin};
    const char *paths[] = {secrets[READER]->file, secrets[WRITER]->file, secrets[ADMIN]->file};
    struct tokens *tokens = calloc(1, sizeof *tokens);
    if (tokens) {
        tokens->watcher = file_watcher_open(paths, TOKEN_COUNT);
    }
    if (!tokens || !tokens->watcher) {
        complain(complaint, "cannot read the tokens: %s", strerror(ENOMEM));
    } else if (read_tokens(tokens, secrets, complaint)) {
        return tokens;
    }
    tokens_close(tokens);
    return NULL;
}

void tokens_close(struct tokens *tokens) {
    if (tokens) {
        file_watcher_close(tokens->watcher);
        sodium_memzero(tokens, sizeof *tokens);
        free(tokens);
    }
}

bool tokens_start(struct tokens *tokens, struct api_complaint *complaint) {
    return file_watcher_start(tokens->watcher) ||
           complain(complaint, "cannot watch the token files: %s", strerror(errno));
}

/* ---- Changes ---- */

bool tokens_reload(struct tokens *tokens) {
    return file_watcher_reread(tokens->watcher);
}

static void refuse_as_same(struct offer *offer, const struct secret *in_force) {
    if (!are_same(&offer->secret, in_force)) {
        offer->secret = *in_force;
        offer->is_refused = true;
        complain_of_sameness(&offer->reason);
    }
}

/* Refuses new tokens that would make the read-token equal to one that can write. The old token that
 * then stays may equal another new one, so the search starts over. It ends, since the tokens in
 * force differ. */
static void keep_reader_apart(struct offer *offers, const struct secret *in_force) {
    for (size_t i = WRITER; i < TOKEN_COUNT;) {
        if (are_same(&offers[READER].secret, &offers[i].secret)) {
            refuse_as_same(&offers[READER], &in_force[READER]);
            refuse_as_same(&offers[i], &in_force[i]);
            i = WRITER;
        } else {
            i++;
        }
    }
}

void tokens_follow(struct tokens *tokens, struct api *api, const struct log *log) {
    if (!file_watcher_take_changes(tokens->watcher)) {
        return;
    }
    struct offer offers[TOKEN_COUNT];
    for (size_t i = 0; i < TOKEN_COUNT; i++) {
        const struct watched_file *file = file_watcher_file(tokens->watcher, i);
        struct offer *offer = &offers[i];
        offer->is_refused = file->is_watched && !read_token(file, &offer->secret, &offer->reason);
        if (!file->is_watched || offer->is_refused) {
            offer->secret = tokens->in_force[i];
        }
    }
    keep_reader_apart(offers, tokens->in_force);
    for (size_t i = 0; i < TOKEN_COUNT; i++) {
        bool has_changed = file_watcher_file(tokens->watcher, i)->has_changed;
        if (offers[i].is_refused && has_changed) {
            log_write(log, API_LOG_ERROR, "keeping the old %s: %s-file: %s", NAMES[i], NAMES[i],
                      offers[i].reason.text);
        } else if (has_changed || strcmp(offers[i].secret.text, tokens->in_force[i].text) != 0) {
            log_write(log, API_LOG_INFO, "reloaded the %s", NAMES[i]);
        }
        tokens->in_force[i] = offers[i].secret;
    }
    api_replace_tokens(api, tokens->in_force[READER].text, tokens->in_force[WRITER].text,
                       tokens->in_force[ADMIN].text);
    sodium_memzero(offers, sizeof offers);
}
