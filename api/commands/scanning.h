/* What SCAN, HSCAN, SSCAN and ZSCAN share: the cursor, the options, and the frame of the result.
 * KEYS uses the pattern alone. As in call.h, a function that answers false has ended the call. */
#ifndef LARDER_API_COMMANDS_SCANNING_H
#define LARDER_API_COMMANDS_SCANNING_H

#include "api/commands/call.h"

/* Starts zeroed. It points to memory from call_allocate, and so may be part of a job. */
struct scan {
    /* Cursors that are given out must stay below 2^53, since JavaScript clients keep them in
     * numbers. */
    uint64_t cursor;
    size_t count;         /* from 1 up, without a limit: pause, or stop early */
    size_t pattern_index; /* of the argument; 0 for none */
    struct glob *glob;    /* NULL matches everything */
    bool matches_empty;   /* the glob does */
    size_t cursor_place;
    size_t array_place;
};

/* Redis reads the cursor before it looks at the key, and the options only if the key is there. */
bool scan_read_cursor(struct call *call, size_t index, struct scan *scan);
/* MATCH and COUNT, from this argument to the last. */
bool scan_read_options(struct call *call, size_t first, struct scan *scan);
/* The same in steps, for SCAN, which has other options besides: each with its value, and at the end
 * the last pattern. */
bool scan_read_option(struct call *call, size_t index, struct scan *scan);
bool scan_read_pattern(struct call *call, struct scan *scan);

bool scan_matches(const struct scan *scan, struct bytes name);

/* Write the items between these two. The second takes the next cursor from the scan. */
void scan_begin_result(struct call *call, struct scan *scan);
void scan_end_result(struct call *call, const struct scan *scan, size_t items);

#endif
