#include "service/credentials/tokens.h"

#include <errno.h>
#include <sodium/utils.h>
#include <stdlib.h>

#include "api/text/text.h"
#include "service/credentials/file_watcher.h"
#include "service/settings/value_types.h"

enum {
    READER,
    WRITER,
    ADMIN,
    TOKEN_COUNT
};

static const char *const NAMES[TOKEN_COUNT] = {"read-token", "token", "admin-token"};

struct tokens {
    struct watch *watch;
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
            !read_token(watch_file(tokens->watch, i), secrets[i], complaint)) {
            return complain(complaint, "%s-file: %s", NAMES[i], complaint->text);
        }
        tokens->in_force[i] = *secrets[i];
    }
    if (are_same(secrets[READER], secrets[WRITER]) || are_same(secrets[READER], secrets[ADMIN])) {
        return complain_of_sameness(complaint);
    }
    return true;
}

struct tokens *tokens_open(struct settings *settings, struct api_complaint *complaint) {
    struct secret *secrets[] = {&settings->read_token, &settings->token, &settings->admin_token};
    const char *paths[] = {secrets[READER]->file, secrets[WRITER]->file, secrets[ADMIN]->file};
    struct tokens *tokens = calloc(1, sizeof *tokens);
    if (tokens) {
        tokens->watch = watch_open(paths, TOKEN_COUNT);
    }
    if (!tokens || !tokens->watch) {
        complain(complaint, "cannot read the tokens: %s", strerror(ENOMEM));
    } else if (read_tokens(tokens, secrets, complaint)) {
        return tokens;
    }
    tokens_close(tokens);
    return NULL;
}

void tokens_close(struct tokens *tokens) {
    if (tokens) {
        watch_close(tokens->watch);
        sodium_memzero(tokens, sizeof *tokens);
        free(tokens);
    }
}

bool tokens_start(struct tokens *tokens, struct api_complaint *complaint) {
    return watch_start(tokens->watch) ||
           complain(complaint, "cannot watch the token files: %s", strerror(errno));
}

/* ---- Changes ---- */

bool tokens_reload(struct tokens *tokens) {
    return watch_ask(tokens->watch);
}

static void refuse_as_same(struct offer *offer, const struct secret *in_force) {
    if (!are_same(&offer->secret, in_force)) {
        offer->secret = *in_force;
        offer->is_refused = true;
        complain_of_sameness(&offer->reason);
    }
}

/* An old token that stays may be the same as another new one, so the search starts over. It ends,
 * since those in force differ. */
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
    if (!watch_take_news(tokens->watch)) {
        return;
    }
    struct offer offers[TOKEN_COUNT];
    for (size_t i = 0; i < TOKEN_COUNT; i++) {
        const struct watched_file *file = watch_file(tokens->watch, i);
        struct offer *offer = &offers[i];
        offer->is_refused = file->is_watched && !read_token(file, &offer->secret, &offer->reason);
        if (!file->is_watched || offer->is_refused) {
            offer->secret = tokens->in_force[i];
        }
    }
    keep_reader_apart(offers, tokens->in_force);
    for (size_t i = 0; i < TOKEN_COUNT; i++) {
        bool is_news = watch_file(tokens->watch, i)->is_news;
        if (offers[i].is_refused && is_news) {
            log_write(log, API_LOG_ERROR, "keeping the old %s: %s-file: %s", NAMES[i], NAMES[i],
                      offers[i].reason.text);
        } else if (is_news || strcmp(offers[i].secret.text, tokens->in_force[i].text) != 0) {
            log_write(log, API_LOG_INFO, "reloaded the %s", NAMES[i]);
        }
        tokens->in_force[i] = offers[i].secret;
    }
    api_replace_tokens(api, tokens->in_force[READER].text, tokens->in_force[WRITER].text,
                       tokens->in_force[ADMIN].text);
    sodium_memzero(offers, sizeof offers);
}
