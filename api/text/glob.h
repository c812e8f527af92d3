/* Redis's glob patterns over bytes: `*`, `?`, `[a-c]`, `[^a]` (or `[!a]`) and `\x`.
 *
 * A pattern becomes an automaton whose states are bits, all advanced at once. Matching never
 * backtracks: it takes one step for each byte of the text and each 64 bytes of the pattern. */
#ifndef LARDER_API_TEXT_GLOB_H
#define LARDER_API_TEXT_GLOB_H

#include "store/bytes.h"

#define GLOB_MAX_BYTES ((size_t)2048)

struct glob;

/* The zeroed memory that glob_compile needs for a pattern of at most GLOB_MAX_BYTES. */
size_t glob_bytes(struct bytes pattern);
/* Returns NULL, or what is wrong with the pattern. */
const char *glob_compile(struct glob *glob, struct bytes pattern);
/* For commands. As in Redis 7.0, nothing is wrong: a class without an end runs to the pattern's,
 * and a last backslash is itself. `!` does not negate, and a range may end in `]`. */
void glob_compile_as_redis(struct glob *glob, struct bytes pattern);
bool glob_matches(const struct glob *glob, struct bytes text);

#endif
