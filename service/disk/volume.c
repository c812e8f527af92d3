/* Reserves room with fallocate, and removes the data file only if nobody else has it open. */
#include "service/disk/volume.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define PROBE_HALVINGS 7
#define LEASE_TRIES 10

bool volume_reserve(int file, uint64_t offset, uint64_t bytes) {
    return fallocate(file, FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)bytes) == 0 ||
           !error_means_no_space(errno);
}

static bool could_grow(int file, uint64_t end, uint64_t bytes) {
    bool reserved = volume_reserve(file, end, bytes);
    return ftruncate(file, (off_t)end) == 0 && reserved;
}

/* On tmpfs, reserved room would count against the container's memory. */
static bool is_in_memory(int file) {
    struct statfs system;
    return fstatfs(file, &system) == 0 && system.f_type == TMPFS_MAGIC;
}

uint64_t volume_probe_quota(int file, uint64_t end, uint64_t most_bytes) {
    if (is_in_memory(file) || could_grow(file, end, most_bytes)) {
        return UINT64_MAX;
    }
    uint64_t found = 0;
    for (unsigned halvings = 1; halvings <= PROBE_HALVINGS; halvings++) {
        uint64_t more = found + (most_bytes >> halvings);
        found = could_grow(file, end, more) ? more : found;
    }
    return found;
}

bool volume_is_filled_by(int file) {
    struct stat status;
    struct statvfs volume;
    return fstat(file, &status) == 0 && fstatvfs(file, &volume) == 0 &&
           (uint64_t)status.st_size >=
               (uint64_t)(volume.f_blocks - volume.f_bfree) * volume.f_frsize / 4 * 3;
}

/* A lease is granted only while nobody else has the file open, as our own inspector does for a
 * moment. Whoever opens it later sends us a signal, which had better be one that is ignored. */
static bool take_lease(int file) {
    for (unsigned tries = 0; tries < LEASE_TRIES; tries++) {
        if (fcntl(file, F_SETSIG, SIGURG) == 0 && fcntl(file, F_SETLEASE, F_WRLCK) == 0) {
            return true;
        }
        usleep(1000);
    }
    return false;
}

bool volume_remove_data_file(struct folder folder, int file) {
    struct stat named;
    if (!take_lease(file)) {
        return false;
    }
    bool removed = fstatat(folder.descriptor, DATA_FILE, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
                   S_ISREG(named.st_mode) && named.st_nlink == 1 &&
                   !folder_has_lost(folder, DATA_FILE, file) &&
                   unlinkat(folder.descriptor, DATA_FILE, 0) == 0;
    while (removed && ftruncate(file, 0) != 0 && errno == EINTR) {
    }
    fcntl(file, F_SETLEASE, F_UNLCK);
    return removed;
}
