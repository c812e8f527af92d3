/* The families of commands that work on keys. Each is defined in the file of its name. */
#ifndef LARDER_API_COMMANDS_FAMILIES_H
#define LARDER_API_COMMANDS_FAMILIES_H

#include "api/commands/command.h"

extern const struct command_family KEY_COMMANDS;
extern const struct command_family STRING_COMMANDS;
extern const struct command_family BITMAP_COMMANDS;
extern const struct command_family HYPERLOGLOG_COMMANDS;
extern const struct command_family HASH_COMMANDS;
extern const struct command_family LIST_COMMANDS;
extern const struct command_family SET_COMMANDS;
extern const struct command_family SORTED_SET_COMMANDS;
extern const struct command_family STREAM_COMMANDS;

#endif
