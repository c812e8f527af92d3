/* Reads Bearer and Basic credentials, and compares them in constant time. */
#include "api/request/tokens.h"

#include <sodium.h>

#include "api/credentials.h"
#include "api/text/text.h"

#define BASIC_BYTES (2 * API_MAX_TOKEN_BYTES)

/* Hashes are compared, so that not even a token's length shows in the timing. */
static void hash_token(struct bytes token, unsigned char hash[TOKEN_HASH_BYTES]) {
    crypto_generichash(hash, TOKEN_HASH_BYTES, (const unsigned char *)token.data, token.length,
                       NULL, 0);
}

void tokens_replace(struct tokens *tokens, const char *read_token, const char *write_token,
                    const char *admin_token) {
    const char *texts[ROLE_COUNT] = {
        [ROLE_READER] = read_token, [ROLE_WRITER] = write_token, [ROLE_ADMIN] = admin_token};
    for (enum role role = ROLE_READER; role < ROLE_COUNT; role++) {
        if (texts[role] && texts[role][0]) {
            tokens->is_set[role] = true;
            hash_token(bytes_of(texts[role]), tokens->hashes[role]);
        }
    }
}

static struct bytes presented_token(struct bytes authorization, char space[BASIC_BYTES]) {
    struct bytes scheme = text_take_word(&authorization);
    if (text_is(scheme, "bearer")) {
        return authorization;
    }
    struct bytes decoded = {space, 0};
    if (!text_is(scheme, "basic") ||
        sodium_base642bin((unsigned char *)space, BASIC_BYTES, authorization.data,
                          authorization.length, NULL, &decoded.length, NULL,
                          sodium_base64_VARIANT_ORIGINAL) != 0) {
        return bytes_of("");
    }
    text_take_until(&decoded, ':'); /* any user name */
    return decoded;
}

bool tokens_is_bearer(struct bytes authorization) {
    return text_is(text_take_word(&authorization), "bearer") && authorization.length > 0;
}

enum role tokens_role_of(const struct tokens *tokens, struct bytes authorization) {
    if (!tokens_are_needed(tokens)) {
        return ROLE_ADMIN;
    }
    char space[BASIC_BYTES];
    unsigned char hash[TOKEN_HASH_BYTES];
    hash_token(presented_token(authorization, space), hash);
    enum role granted = ROLE_ANYONE;
    for (enum role role = ROLE_READER; role < ROLE_COUNT; role++) {
        if (tokens->is_set[role] && sodium_memcmp(hash, tokens->hashes[role], sizeof hash) == 0) {
            granted = role;
        }
    }
    return granted == ROLE_WRITER && !tokens->is_set[ROLE_ADMIN] ? ROLE_ADMIN : granted;
}
