/* The tokens, and their files while the server runs. A token can be replaced, but never taken away:
 * a file that would be refused at start-up leaves the old one in force. */
#ifndef LARDER_SERVICE_CREDENTIALS_TOKENS_H
#define LARDER_SERVICE_CREDENTIALS_TOKENS_H

#include "service/base/log.h"
#include "service/settings/value_types.h"

struct tokens;

/* Reads the text of each secret that names a file, and checks the tokens against each other. NULL
 * on failure. */
struct tokens *tokens_open(struct secret *reader, struct secret *writer, struct secret *admin,
                           struct api_complaint *complaint);
/* Accepts NULL. */
void tokens_close(struct tokens *tokens);

/* Starts to watch the files. */
bool tokens_start(struct tokens *tokens, struct api_complaint *complaint);
/* Has the files read again at once. False if there are none that can be. */
bool tokens_reload(struct tokens *tokens);
/* Gives the API the tokens that have changed, and logs what became of each. */
void tokens_follow(struct tokens *tokens, struct api *api, const struct log *log);

#endif
