/* What the commands of streams share: reading ids, finding groups, and writing entries. */
#ifndef LARDER_API_COMMANDS_STREAM_PARTS_H
#define LARDER_API_COMMANDS_STREAM_PARTS_H

#include "api/commands/call.h"
#include "store/stream.h"

#define INVALID_STREAM_ID "ERR Invalid stream ID specified as stream command argument"

/* Bounds the entries that one command makes pending or claims, which takes steps for each. */
#define MOST_DELIVERIES ((size_t)10000)

/* The two values that "%.*s" takes, for a name in an error. */
#define QUOTED(name) (int)size_min((name).length, 128), (name).data

/* ---- Arguments. Those that answer false have failed the call. ---- */

/* "MS-SEQUENCE", or "MS" for the sequence 0. */
bool call_id(struct call *call, size_t index, struct stream_id *id);
/* Checks that all arguments from this one on are such ids. */
bool call_all_ids(struct call *call, size_t first);
/* Also "-" and "+". */
bool call_id_or_extreme(struct call *call, size_t index, uint64_t missing_sequence,
                        struct stream_id *id);

/* Both ends are included. */
struct id_interval {
    struct stream_id first;
    struct stream_id last;
};

/* Also an id after "(", which is then left out. */
bool call_interval_start(struct call *call, size_t index, struct stream_id *id);
bool call_interval(struct call *call, size_t start, size_t end, struct id_interval *interval);

/* Checks the length of a name that a group or a consumer may be given. */
bool call_member_name(struct call *call, size_t index);

/* The group that argument 2 names, in the stream that argument 1 names. */
bool call_group(struct call *call, const struct collection *stream, struct stream_group *group);
/* The same with the other error of Redis's, for a subcommand: arguments 3 and 2. */
bool call_subcommand_group(struct call *call, const struct collection *stream,
                           struct stream_group *group);
/* Redis's text for a subcommand's bad options, followed by the one at `index`, or the last. */
bool call_fail_subcommand(struct call *call, const char *command, size_t index);

/* ---- Dates ---- */

uint64_t call_date_ms(const struct call *call);
/* 0 if the date has been set back to before then. */
uint64_t call_ms_since(const struct call *call, uint64_t date_ms);

/* ---- Results ---- */

void result_id(struct result *result, struct stream_id id);
/* An element_writer: one array, of the id and the fields. */
void write_entry(struct result *result, struct source *source, size_t rank);
/* An array of entries. */
void result_entries(struct result *result, struct source *source, struct range range);
/* The answer to HELP. */
void result_lines(struct result *result, const char *const *lines, size_t count);

#endif
