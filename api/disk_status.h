/* What the API's owner tells it of the data file. */
#ifndef LARDER_API_DISK_STATUS_H
#define LARDER_API_DISK_STATUS_H

#include <stdint.h>

#include "store/store.h"

struct api;

/* The state of persistence, which the owner keeps up to date. All zero without a `dir`. Changes to
 * the store are numbered from 1, and so are snapshots, whether they succeed or not. */
struct api_disk {
    bool enabled;
    bool appendonly;
    bool loading;
    bool saving;
    bool backlogged;     /* writes must wait before they are made */
    bool waits_for_sync; /* and their answers afterwards */
    bool refuses_writes;
    bool lacks_room; /* for a snapshot; removals are then let through, since they help */
    bool snapshot_failed;
    bool log_failed;
    char fault[128]; /* the latest, for either */

    uint64_t last_change;
    uint64_t durable_change;
    uint64_t demanded_change; /* the API's: make this durable now, whatever the settings */
    uint64_t given_up_change; /* the last for which that has failed */
    uint64_t snapshots_ended;
    uint64_t last_good_snapshot;

    size_t buffer_bytes;
    size_t excess_bytes; /* waiting to be written, beyond what the buffer is meant to hold */
    uint64_t file_bytes;
    uint64_t snapshot_bytes; /* the part of the file that is not log */
    uint64_t unsaved_changes;
    uint64_t snapshots;
    uint64_t rewrites; /* the snapshots that started a new log */
    uint64_t syncs;
    int64_t saved_unix_ms;
    uint64_t snapshot_ms;
    uint64_t longest_slice_us;
    unsigned loaded_percent;
    uint64_t loaded_keys;
    uint64_t expired_at_load;

    size_t buffer_limit;         /* writes wait while this much has yet to reach the disk */
    size_t long_pin_bytes;       /* the transit_bytes of long effects and replaced values */
    size_t collection_bytes;     /* of the collections that are pinned until they are written */
    size_t others_version_bytes; /* the part of store_version_bytes that those do not keep */
};

/* What has been changed or removed in the collections that are pinned. Deleting one shows at once.
 */
static inline size_t api_disk_kept_bytes(const struct api_disk *disk, const struct store *store) {
    return disk->collection_bytes == 0
               ? 0
               : size_min(disk->collection_bytes,
                          size_over(store_version_bytes(store), disk->others_version_bytes));
}

/* The part of the store's transit_bytes that is the disk's, and no client's. */
static inline size_t api_disk_transit_bytes(const struct api_disk *disk,
                                            const struct store *store) {
    return disk->long_pin_bytes + api_disk_kept_bytes(disk, store);
}

/* The owner writes here, and then calls api_notice_disk for the requests that were waiting. */
struct api_disk *api_disk(struct api *api);
void api_notice_disk(struct api *api);

#endif
