/* Learns which values of a stream of records are still there at its end, without keeping a key.
 * The loader calls the pass that feeds it the survey.
 *
 * Values are numbered from 0 in the order of the stream. A table of hashes leads from each live key
 * to its latest value, and two bits for each value hold its fate. If either runs out of room, the
 * values from there on are not judged; the earlier ones still are. */
#ifndef LARDER_SERVICE_DISK_SURVIVORS_H
#define LARDER_SERVICE_DISK_SURVIVORS_H

#include <stdint.h>

#include "store/bytes.h"

struct survivors;

enum fate {
    FATE_REMOVED, /* or replaced */
    FATE_EXPIRED,
    FATE_EXPIRING, /* it stays, and ends with a deadline */
    FATE_LASTING,
    FATE_UNKNOWN,
};

struct survivors_options {
    uint64_t values;    /* no more than this many will come */
    size_t table_bytes; /* the most to take until survivors_finish */
    size_t fate_bytes;  /* and until survivors_close */
};

/* NULL when memory is short. */
struct survivors *survivors_open(const struct survivors_options *options);
/* Accepts NULL. */
void survivors_close(struct survivors *survivors);

/* The key gets the next value, which has this fate unless a later record changes it. */
void survivors_add(struct survivors *survivors, struct bytes key, enum fate fate);
/* Changes the fate of the key's value, if it has one. */
void survivors_change(struct survivors *survivors, struct bytes key, enum fate fate);

/* Frees the table. True if every value was judged. */
bool survivors_finish(struct survivors *survivors);
enum fate survivors_fate(const struct survivors *survivors, uint64_t value);
/* How many of the values that were judged stay. */
uint64_t survivors_count(const struct survivors *survivors);

#endif
