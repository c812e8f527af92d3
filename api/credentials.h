/* The secrets that the API's owner hands it, at start-up and whenever they change. */
#ifndef LARDER_API_CREDENTIALS_H
#define LARDER_API_CREDENTIALS_H

#include "store/bytes.h"

#define API_MAX_TOKEN_BYTES 512

struct api;
struct api_complaint;

/* Takes a PEM chain and key for new TLS connections. On failure the earlier pair stays. With
 * `api` NULL, it only checks them. */
bool api_set_certificate(struct api *api, struct bytes chain, struct bytes key,
                         struct api_complaint *complaint);

#endif
