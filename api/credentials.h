/* The secrets that the API's owner hands it, at start-up and whenever they change. */
#ifndef LARDER_API_CREDENTIALS_H
#define LARDER_API_CREDENTIALS_H

#include <stdint.h>

#include "store/bytes.h"

#define API_MAX_TOKEN_BYTES 512

struct api;
struct api_complaint;

/* Takes a PEM chain and key for new TLS connections. On failure the earlier pair stays. With
 * `api` NULL, it only checks them. */
bool api_set_certificate(struct api *api, struct bytes chain, struct bytes key,
                         struct api_complaint *complaint);

/* In Unix milliseconds. */
struct api_validity {
    int64_t from_ms;
    int64_t until_ms;
};

/* When a PEM chain's first certificate and its issuer are both valid. Those further up are left
 * out, since clients find their own way to a root. */
bool api_read_validity(struct bytes chain, struct api_validity *validity,
                       struct api_complaint *complaint);

/* For the requests that follow. An empty one leaves its token as it is, so no call can open the
 * server up. */
void api_replace_tokens(struct api *api, const char *read_token, const char *write_token,
                        const char *admin_token);

#endif
