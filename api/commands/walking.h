/* Reading collections over several slices. The versions are pinned, so the answer is that of the
 * instant at which the command began. */
#ifndef LARDER_API_COMMANDS_WALKING_H
#define LARDER_API_COMMANDS_WALKING_H

#include "api/commands/call.h"

/* Each pin needs a source_unpin. A source without an entry is left alone by both. */
bool source_pin(struct call *call, const struct source *source);
void source_unpin(struct call *call, const struct source *source);

/* Gives the call a zeroed job of this size, whose first member is this source, pinned until the
 * call ends. NULL if it has ended. */
void *walk_begin(struct call *call, const struct source *source, size_t job_size);

/* The work done since the clock was last read. Starts zeroed. */
struct effort {
    size_t bytes;
};

/* Counts one step on an element of this size. */
static inline void effort_add(struct effort *effort, size_t element_bytes) {
    effort->bytes += 256 + element_bytes;
}

/* Whether the handler has to return: it has paused, or its result is spoiled. Cheap enough to ask
 * at each step. */
bool walk_must_stop(struct call *call, struct effort *effort);

#endif
