/* Creates, locks and syncs the folder, and tells by inode whether a name still leads to an open
 * file. */
#include "service/disk/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define PRIVATE_FOLDER_MODE 0700
#define FOLDER_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

/* Returns `success`, and leaves errno as it was. */
static bool close_after(int descriptor, bool success) {
    int error = errno;
    close(descriptor);
    errno = error;
    return success;
}

bool folder_sync(int descriptor) {
    return fsync(descriptor) == 0 || errno == EINVAL || errno == EBADF || errno == ENOSYS ||
           errno == EOPNOTSUPP;
}

/* The parent is synced, so that a power cut cannot take the new folder away again. That is left out
 * for a parent that we may write to but not read. */
static bool make_one(const char *folder, size_t length) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%.*s", (int)length, folder);
    if (access(path, F_OK) == 0) {
        return true;
    }
    if (mkdir(path, PRIVATE_FOLDER_MODE) != 0) {
        return errno == EEXIST;
    }
    snprintf(path, sizeof path, "%.*s/..", (int)length, folder);
    int parent = open(path, FOLDER_FLAGS);
    return parent >= 0 ? close_after(parent, folder_sync(parent)) : errno == EACCES;
}

int folder_open(const char *path) {
    for (size_t length = 1; length <= strlen(path); length++) {
        if ((path[length] == '/' || path[length] == '\0') && !make_one(path, length)) {
            return -1;
        }
    }
    return open(path, FOLDER_FLAGS);
}

enum folder_lock folder_lock(int descriptor) {
    if (flock(descriptor, LOCK_EX | LOCK_NB) == 0) {
        return LOCK_TAKEN;
    }
    return errno == EWOULDBLOCK ? LOCK_IN_USE : LOCK_UNSUPPORTED;
}

bool folder_error_means_gone(int error) {
    return error == ENOENT || error == ENOTDIR || error == ESTALE || error == ELOOP;
}

struct path {
    char text[PATH_MAX + sizeof DRAFT_FILE];
};

/* Returns the descriptor that `path` is relative to, for openat and its kin. */
static int locate(struct folder folder, const char *name, struct path *path) {
    snprintf(path->text, sizeof path->text, "%s/%s", folder.path ? folder.path : ".", name);
    return folder.path ? AT_FDCWD : folder.descriptor;
}

int folder_open_file(struct folder folder, const char *name, int flags) {
    struct path path;
    int start = locate(folder, name, &path);
    return openat(start, path.text, flags | O_CLOEXEC);
}

bool folder_has_lost(struct folder folder, const char *name, int file) {
    struct path path;
    struct stat named;
    struct stat held;
    int start = locate(folder, name, &path);
    if (fstatat(start, path.text, &named, 0) != 0 || fstat(file, &held) != 0) {
        return folder_error_means_gone(errno);
    }
    return named.st_dev != held.st_dev || named.st_ino != held.st_ino;
}

bool folder_has_moved(struct folder folder) {
    return folder_has_lost(folder, ".", folder.descriptor);
}

/* The descriptor keeps its number, so that the other threads need not be told. */
bool folder_follow(struct folder folder) {
    if (!folder.path || !folder_has_moved(folder)) {
        return true;
    }
    int found = folder_open(folder.path);
    if (found < 0) {
        return false;
    }
    if (folder_lock(found) == LOCK_IN_USE) {
        errno = EBUSY;
        return close_after(found, false);
    }
    return close_after(found, dup3(found, folder.descriptor, O_CLOEXEC) >= 0);
}

uint64_t folder_free_bytes(struct folder folder) {
    struct statvfs space;
    return fstatvfs(folder.descriptor, &space) == 0 && space.f_blocks > 0
               ? (uint64_t)space.f_bavail * space.f_frsize
               : UINT64_MAX;
}
