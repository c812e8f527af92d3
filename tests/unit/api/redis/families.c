/* The table of commands: what every row must have, and that the manual lists just these. */
#include "api/redis/families.h"

#include <ctype.h>
#include <stdio.h>

#include "api/resources/resources.h"
#include "api/text/json_writer.h"
#include "tests/unit/unit.h"

static struct catalogue catalogue;

static void list_all(void) {
    families_list(&catalogue);
    catalogue_add(&catalogue, &INFO_COMMANDS);
}

TEST(every_command_is_found_by_its_name_and_has_its_keys_among_its_arguments) {
    list_all();
    for (size_t i = 0; i < catalogue.count; i++) {
        const struct command *command = catalogue.listings[i].command;
        const char *bar = strchr(command->name, '|');
        struct bytes name = {command->name, strcspn(command->name, "|")};
        EXPECT(catalogue_find(&catalogue, name, bar ? bytes_of(bar + 1) : (struct bytes){0}) ==
               &catalogue.listings[i]);
        int least = command->arity < 0 ? -command->arity : command->arity;
        EXPECT(command->keys.first < least && command->keys.counted_at < least);
        EXPECT_AT_LEAST(command->role, ROLE_READER);
    }
}

static char *write_names(char *out, const char *family, enum role role) {
    for (const struct listing *listing = catalogue.listings;
         listing < catalogue.listings + catalogue.count; listing++) {
        const struct command *command = listing->command;
        if (strcmp(listing->family->name, family) == 0 && command->handle &&
            command->role == role) {
            out = write_text(out, out[-1] == '|' ? " " : ", ");
            for (const char *letter = command->name; *letter; letter++) {
                *out++ = (char)(*letter == '|' ? ' ' : toupper((unsigned char)*letter));
            }
        }
    }
    return write_text(out, " |");
}

static bool starts_family(const struct listing *listing) {
    const struct listing *first = catalogue.listings;
    while (strcmp(first->family->name, listing->family->name) != 0) {
        first++;
    }
    return first == listing;
}

TEST(the_manual_lists_every_command_under_its_role) {
    static char table[8 * KIB];
    static char manual[64 * KIB];
    list_all();
    char *out = write_text(table, "|---|---|---|---|\n");
    for (size_t i = 0; i < catalogue.count; i++) {
        if (starts_family(&catalogue.listings[i])) {
            const char *family = catalogue.listings[i].family->name;
            out = write_text(write_text(write_text(out, "| "), family), " |");
            for (enum role role = ROLE_READER; role < ROLE_COUNT; role++) {
                out = write_names(out, family, role);
            }
            out = write_text(out, "\n");
        }
    }
    write_text(out, "\n");
    FILE *file = fopen("docs/redis.md", "r");
    EXPECT(file);
    EXPECT(fread(manual, 1, sizeof manual - 1, file) > 0);
    fclose(file);
    if (!strstr(manual, table)) {
        fputs(table, stderr);
        unit_fail(__FILE__, __LINE__, "docs/redis.md lacks the table of commands printed above");
    }
}
