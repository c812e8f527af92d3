/* All commands by name, each with its figures. */
#ifndef LARDER_API_COMMANDS_CATALOGUE_H
#define LARDER_API_COMMANDS_CATALOGUE_H

#include <stdint.h>

#include "api/commands/command.h"

#define CATALOGUE_CAPACITY 256

/* As in Redis's INFO commandstats. */
struct command_figures {
    uint64_t calls;
    uint64_t rejected_calls; /* for their arguments' number, their keys or their role */
    uint64_t failed_calls;
};

struct listing {
    const struct command *command;
    const struct command_family *family;
    struct command_figures figures;
};

static inline bool listing_was_called(const struct listing *listing) {
    return listing->figures.calls + listing->figures.rejected_calls > 0;
}

struct catalogue {
    size_t count;
    struct listing listings[CATALOGUE_CAPACITY]; /* in the order of the families' rows */
    uint16_t slots[4 * CATALOGUE_CAPACITY];      /* by hash: a listing's place plus one */
};

void catalogue_init(struct catalogue *catalogue, const struct command_family *const *families,
                    size_t count);
void catalogue_add(struct catalogue *catalogue, const struct command_family *family);
/* Names may be in any letter case. `subcommand` has NULL data for none. NULL if there is no such.
 */
struct listing *catalogue_find(struct catalogue *catalogue, struct bytes name,
                               struct bytes subcommand);

#endif
