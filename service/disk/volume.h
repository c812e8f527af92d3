/* Room on the volume and within a quota: finding it, claiming it, and in the last resort making it.
 * Every call here can block. */
#ifndef LARDER_SERVICE_DISK_VOLUME_H
#define LARDER_SERVICE_DISK_VOLUME_H

#include <errno.h>

#include "service/disk/folder.h"

static inline bool space_is_the_error(int error) {
    return error == ENOSPC || error == EDQUOT;
}

/* Sets room aside for the file from `offset` on, until it is next truncated. False, with errno,
 * only if there is not that much: not every file system can do this. */
bool space_claim(int file, uint64_t offset, uint64_t bytes);

/* How much the file can grow from its `end`, or UINT64_MAX if by `most_bytes` at least. A quota
 * does not show in the volume's figures, so this claims room and gives it back. */
uint64_t space_probe(int file, uint64_t end, uint64_t most_bytes);

/* Whether this open file takes up most of what is in use on its volume. */
bool space_is_taken_by(int file);
/* Removes DATA_FILE, which `file` has open for writing, if that is sure to free its room at once.
 */
bool space_free_data_file(struct folder folder, int file);

#endif
