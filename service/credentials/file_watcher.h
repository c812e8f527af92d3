/* A few secret files that belong together, read again and again by a thread of their own, so that
 * a slow mount cannot stall the loop. Only their text is compared, so it does not matter how a file
 * was replaced. A change counts once the files have stood still for a moment: by then they are
 * most likely whole, and of one set. */
#ifndef LARDER_SERVICE_CREDENTIALS_FILE_WATCHER_H
#define LARDER_SERVICE_CREDENTIALS_FILE_WATCHER_H

#include "api/api.h"

#define MOST_WATCHED_FILES 3

struct file_watcher;

struct watched_file {
    struct bytes text;          /* its data is NULL if the file could not be read */
    struct api_complaint fault; /* and this says why */
    bool is_watched;            /* false for a pipe, which is read only once */
    bool has_changed;           /* in the changes last taken, or it was read on request */
};

/* Reads the files now. An empty path is no file. NULL for want of memory. */
struct file_watcher *file_watcher_open(const char *const *paths, size_t count);
/* Accepts NULL. */
void file_watcher_close(struct file_watcher *watcher);

/* Starts the thread, if there is anything to watch. False, with errno, on failure. */
bool file_watcher_start(struct file_watcher *watcher);
/* Has the files read at once, and reported as changed in any case. False if none is watched. */
bool file_watcher_reread(struct file_watcher *watcher);
/* True if the thread has seen a change, whose text this then takes over. It never waits. */
bool file_watcher_take_changes(struct file_watcher *watcher);

/* As of the changes last taken, and valid until the next. */
const struct watched_file *file_watcher_file(const struct file_watcher *watcher, size_t index);

#endif
