/* The table of the commands of streams. */
#include "api/commands/streams.h"

#include "api/commands/families.h"

#define KEY_AFTER_SUBCOMMAND \
    { .first = 2, .last = 2 }
#define KEYS_AFTER_STREAMS \
    { .follow_streams_word = true }

static const struct command COMMANDS[] = {
    {"xadd", -5, ONE_KEY, ROLE_WRITER, handle_xadd},
    {"xtrim", -4, ONE_KEY, ROLE_WRITER, handle_xtrim},
    {"xdel", -3, ONE_KEY, ROLE_WRITER, handle_xdel},
    {"xsetid", -3, ONE_KEY, ROLE_WRITER, handle_xsetid},
    {"xlen", 2, ONE_KEY, ROLE_READER, handle_xlen},
    {"xrange", -4, ONE_KEY, ROLE_READER, handle_xrange},
    {"xrevrange", -4, ONE_KEY, ROLE_READER, handle_xrevrange},
    {"xread", -4, KEYS_AFTER_STREAMS, ROLE_READER, handle_xread},
    {"xreadgroup", -7, KEYS_AFTER_STREAMS, ROLE_WRITER, handle_xreadgroup},
    {"xgroup", -2, NO_KEYS, ROLE_READER, NULL},
    {"xgroup|create", -5, KEY_AFTER_SUBCOMMAND, ROLE_WRITER, handle_xgroup_create},
    {"xgroup|setid", -5, KEY_AFTER_SUBCOMMAND, ROLE_WRITER, handle_xgroup_setid},
    {"xgroup|destroy", 4, KEY_AFTER_SUBCOMMAND, ROLE_WRITER, handle_xgroup_destroy},
    {"xgroup|createconsumer", 5, KEY_AFTER_SUBCOMMAND, ROLE_WRITER, handle_xgroup_createconsumer},
    {"xgroup|delconsumer", 5, KEY_AFTER_SUBCOMMAND, ROLE_WRITER, handle_xgroup_delconsumer},
    {"xgroup|help", 2, NO_KEYS, ROLE_READER, handle_xgroup_help},
    {"xack", -4, ONE_KEY, ROLE_WRITER, handle_xack},
    {"xpending", -3, ONE_KEY, ROLE_READER, handle_xpending},
    {"xclaim", -6, ONE_KEY, ROLE_WRITER, handle_xclaim},
    {"xautoclaim", -6, ONE_KEY, ROLE_WRITER, handle_xautoclaim},
    {"xinfo", -2, NO_KEYS, ROLE_READER, NULL},
    {"xinfo|stream", -3, KEY_AFTER_SUBCOMMAND, ROLE_READER, handle_xinfo_stream},
    {"xinfo|groups", 3, KEY_AFTER_SUBCOMMAND, ROLE_READER, handle_xinfo_groups},
    {"xinfo|consumers", 4, KEY_AFTER_SUBCOMMAND, ROLE_READER, handle_xinfo_consumers},
    {"xinfo|help", 2, NO_KEYS, ROLE_READER, handle_xinfo_help},
};

COMMAND_FAMILY(STREAM_COMMANDS, "streams", COMMANDS);
