/* A small hash table with open addressing, filled once. */
#include "api/commands/catalogue.h"

#include <assert.h>

#define LONGEST_NAME 40

static size_t first_slot(const struct catalogue *catalogue, struct bytes name) {
    uint32_t hash = 0;
    for (size_t i = 0; i < name.length; i++) {
        hash = hash * 31 + (unsigned char)name.data[i];
    }
    return hash % COUNT_OF(catalogue->slots);
}

static size_t next_slot(const struct catalogue *catalogue, size_t slot) {
    return (slot + 1) % COUNT_OF(catalogue->slots);
}

void catalogue_add(struct catalogue *catalogue, const struct command_family *family) {
    for (size_t i = 0; i < family->count; i++) {
        const struct command *command = &family->commands[i];
        size_t slot = first_slot(catalogue, bytes_of(command->name));
        while (catalogue->slots[slot]) {
            slot = next_slot(catalogue, slot);
        }
        assert(catalogue->count < CATALOGUE_CAPACITY);
        catalogue->listings[catalogue->count++] =
            (struct listing){.command = command, .family = family};
        catalogue->slots[slot] = (uint16_t)catalogue->count;
    }
}

void catalogue_init(struct catalogue *catalogue, const struct command_family *const *families,
                    size_t count) {
    memset(catalogue, 0, sizeof *catalogue);
    for (size_t i = 0; i < count; i++) {
        catalogue_add(catalogue, families[i]);
    }
}

/* A bar of the client's own must not pass for ours. */
static char *write_lowered(char *out, struct bytes word) {
    for (size_t i = 0; i < word.length; i++) {
        char letter = word.data[i];
        *out++ = (char)(letter >= 'A' && letter <= 'Z' ? letter | ' '
                        : letter == '|'                ? ' '
                                                       : letter);
    }
    return out;
}

struct listing *catalogue_find(struct catalogue *catalogue, struct bytes name,
                               struct bytes subcommand) {
    char space[2 * LONGEST_NAME + 1];
    if (name.length > LONGEST_NAME || subcommand.length > LONGEST_NAME) {
        return NULL;
    }
    char *end = write_lowered(space, name);
    if (subcommand.data) {
        *end = '|';
        end = write_lowered(end + 1, subcommand);
    }
    struct bytes wanted = {space, (size_t)(end - space)};
    for (size_t slot = first_slot(catalogue, wanted); catalogue->slots[slot];
         slot = next_slot(catalogue, slot)) {
        struct listing *listing = &catalogue->listings[catalogue->slots[slot] - 1];
        if (bytes_equal(bytes_of(listing->command->name), wanted)) {
            return listing;
        }
    }
    return NULL;
}
