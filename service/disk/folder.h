/* The folder that `dir` names. A restart will go by that path, and so must we: the folder that we
 * hold open may have been renamed or removed since. Every call here can block, and sets errno when
 * it fails. */
#ifndef LARDER_SERVICE_DISK_FOLDER_H
#define LARDER_SERVICE_DISK_FOLDER_H

#include <stdbool.h>
#include <stdint.h>

#define DATA_FILE "larder.data"
/* A snapshot is written under this name, and renamed when it is whole. */
#define DRAFT_FILE "larder.data.new"
#define PRIVATE_MODE 0600

struct folder {
    int descriptor;
    const char *path; /* NULL to go by the descriptor alone */
};

/* Opens the folder, creating it and its parents if need be. -1 on failure. */
int folder_open(const char *path);

enum folder_lock {
    LOCK_TAKEN,
    LOCK_IN_USE,
    LOCK_UNSUPPORTED,
};

enum folder_lock folder_lock(int descriptor);

/* Whether the path leads to another folder by now, or to none. */
bool folder_has_moved(struct folder folder);
/* If it has, makes the descriptor stand for the one at the path. EBUSY if another larder has it. */
bool folder_follow(struct folder folder);

/* Opens a file by its whole path. */
int folder_open_file(struct folder folder, const char *name, int flags);
/* Whether the name leads to another file than this open one by now, or to none. */
bool folder_has_lost(struct folder folder, const char *name, int file);
/* Whether this errno says that a path leads nowhere, and not just that the lookup failed. */
bool folder_error_means_gone(int error);

/* Succeeds on a file system that cannot sync folders, where there is nothing more to be done. */
bool folder_sync(int descriptor);
/* UINT64_MAX if the file system does not say. */
uint64_t folder_free_bytes(struct folder folder);

#endif
