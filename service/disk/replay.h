/* Applies a stream of records to a store. The stream is fed to it twice.
 *
 * The first time it only looks, to learn where the last flush is and which keys have their deadline
 * put off later. The second time it can then pass over what was flushed or has expired, which would
 * otherwise take the room of live keys. */
#ifndef LARDER_SERVICE_DISK_REPLAY_H
#define LARDER_SERVICE_DISK_REPLAY_H

#include "store/record.h"

struct replay;

enum replay_fault {
    REPLAY_FINE,
    REPLAY_INVALID, /* not a stream of records */
    REPLAY_FULL,    /* the data does not fit, and the policy evicts too little */
    REPLAY_NO_MEMORY,
};

struct replay_tally {
    bool snapshot_is_whole; /* as of the last commit */
    uint64_t records_after_snapshot;
    uint64_t expired;
    uint64_t left_out; /* for want of room */
};

/* `unix_offset_ms` is Unix time less the store's time. NULL when memory is short. */
struct replay *replay_open(struct store *store, int64_t unix_offset_ms);
/* Accepts NULL. */
void replay_close(struct replay *replay);

enum replay_fault replay_feed(struct replay *replay, struct bytes payload, bool commits);
/* Starts the second time, which must stop at the last commit. The store must be holding expiry. */
void replay_start_applying(struct replay *replay);

struct replay_tally replay_tally(const struct replay *replay);

#endif
