/* The list of families, in the manual's order. */
#include "api/redis/families.h"

#include "api/commands/families.h"
#include "api/scripts/scripts.h"

/* clang-format off */
static const struct command_family *const FAMILIES[] = {
    &SERVER_COMMANDS,
    &KEY_COMMANDS,
    &STRING_COMMANDS,
    &BITMAP_COMMANDS,
    &HYPERLOGLOG_COMMANDS,
    &HASH_COMMANDS,
    &LIST_COMMANDS,
    &SET_COMMANDS,
    &SORTED_SET_COMMANDS,
    &STREAM_COMMANDS,
    &SCRIPT_COMMANDS,
};
/* clang-format on */

void families_list(struct catalogue *catalogue) {
    catalogue_init(catalogue, FAMILIES, COUNT_OF(FAMILIES));
}
