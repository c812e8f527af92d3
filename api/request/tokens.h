/* The server's tokens, of which only hashes are kept, and the role that a request's token gives. */
#ifndef LARDER_API_REQUEST_TOKENS_H
#define LARDER_API_REQUEST_TOKENS_H

#include "api/request/route.h"

#define TOKEN_HASH_BYTES 32

struct tokens {
    bool is_set[ROLE_COUNT];
    unsigned char hashes[ROLE_COUNT][TOKEN_HASH_BYTES];
};

/* One that is NULL or empty stays as it is. */
void tokens_replace(struct tokens *tokens, const char *read_token, const char *write_token,
                    const char *admin_token);

static inline bool tokens_are_needed(const struct tokens *tokens) {
    return tokens->is_set[ROLE_READER] || tokens->is_set[ROLE_WRITER] || tokens->is_set[ROLE_ADMIN];
}

/* From the value of an Authorization header. */
bool tokens_is_bearer(struct bytes authorization);
enum role tokens_role_of(const struct tokens *tokens, struct bytes authorization);

#endif
