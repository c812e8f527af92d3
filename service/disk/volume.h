/* Room on the volume and within a quota: finding it, reserving it, and in the last resort making
 * it. Every call here can block. */
#ifndef LARDER_SERVICE_DISK_VOLUME_H
#define LARDER_SERVICE_DISK_VOLUME_H

#include <errno.h>

#include "service/disk/folder.h"

static inline bool error_means_no_space(int error) {
    return error == ENOSPC || error == EDQUOT;
}

/* Sets room aside for the file from `offset` on, until it is next truncated. False, with errno,
 * only if there is not that much: not every file system can do this. */
bool volume_reserve(int file, uint64_t offset, uint64_t bytes);

/* How much the file can grow from its `end`, or UINT64_MAX if by `most_bytes` at least. A quota
 * does not show in the volume's figures, so this reserves room and gives it back. */
uint64_t volume_probe_quota(int file, uint64_t end, uint64_t most_bytes);

/* Whether this open file takes up most of what is in use on its volume. */
bool volume_is_filled_by(int file);
/* Removes DATA_FILE, which `file` has open for writing, if that surely frees its room at once. */
bool volume_remove_data_file(struct folder folder, int file);

#endif
