/* The TLS certificate's files. At start-up any certificate is better than none; after that, only
 * one that clients would accept replaces it. */
#ifndef LARDER_SERVICE_CREDENTIALS_CERTIFICATE_H
#define LARDER_SERVICE_CREDENTIALS_CERTIFICATE_H

#include "service/base/log.h"

struct certificate_files;

/* Reads and checks the chain and the key, unless a path is empty. NULL on failure. */
struct certificate_files *certificate_open(const char *chain_path, const char *key_path,
                                           struct api_complaint *complaint);
/* Accepts NULL. */
void certificate_close(struct certificate_files *files);

/* Warns, once, when the certificate in force is outside its dates. */
void certificate_warn(struct certificate_files *files, const struct log *log, int64_t unix_ms);

/* Gives the certificate to the API, and starts to watch the files. */
bool certificate_start(struct certificate_files *files, struct api *api,
                       struct api_complaint *complaint);
/* Has the files read again at once. False if there are none that can be. */
bool certificate_reload(struct certificate_files *files);
/* Gives the API a certificate that has changed, or whose time has come, or logs why not. */
void certificate_follow(struct certificate_files *files, struct api *api, const struct log *log,
                        int64_t unix_ms);

#endif
