/* Applies a stream of records to a store. The stream is fed to it three times.
 *
 * The first time it only looks, to learn where the last commit and the last flush are. The second
 * time it surveys which values are still there at the end, and the third time it stores only those.
 * So the store never holds more than it ends with, whatever the stream went through on its way:
 * half a batch, a key whose expiry was left out, or values of a size that has gone out of use.
 * The exception is a value that effects change: it goes through each size that it once had. */
#ifndef LARDER_SERVICE_DISK_REPLAY_H
#define LARDER_SERVICE_DISK_REPLAY_H

#include "service/disk/replay_fault.h"
#include "store/record.h"

struct replay;

struct replay_tally {
    bool snapshot_is_whole; /* as of the last commit */
    uint64_t expired;
    uint64_t left_out; /* for want of room */
};

/* `unix_offset_ms` is Unix time less the store's time. NULL when memory is short. */
struct replay *replay_open(struct store *store, int64_t unix_offset_ms);
/* Accepts NULL. */
void replay_close(struct replay *replay);

/* Starts the first time, for a stream of this version of the format. */
void replay_start_looking(struct replay *replay, uint32_t version);
enum replay_fault replay_feed(struct replay *replay, struct bytes payload, bool commits);
/* Starts the second time, which like the third must stop at the last commit. The sizes are those of
 * survivors_options. False when memory is short. */
bool replay_start_surveying(struct replay *replay, size_t table_bytes, size_t fate_bytes);
/* Starts the third time, for which the store must be holding expiry. False if the survey was
 * outgrown: the rest of the stream is then applied record by record, which may take more room. */
bool replay_start_applying(struct replay *replay);
/* What the third time may take beside the store's limits, to read and apply a long effect. */
void replay_limit_scratch(struct replay *replay, size_t bytes);

struct replay_tally replay_tally(const struct replay *replay);

#endif
