/* A few secret files that belong together, read again and again by a thread of their own, so that
 * a slow mount cannot stall the loop. Only their text is compared, so it does not matter how a file
 * was replaced. A change counts once the files have stood still for a moment: by then they are
 * most likely whole, and of one set. */
#ifndef LARDER_SERVICE_CREDENTIALS_FILE_WATCHER_H
#define LARDER_SERVICE_CREDENTIALS_FILE_WATCHER_H

#include "api/api.h"

#define MOST_WATCHED_FILES 3

struct watch;

struct watched_file {
    struct bytes text;          /* its data is NULL if the file could not be read */
    struct api_complaint fault; /* and this says why */
    bool is_watched;            /* false for a pipe, which is read only once */
    bool is_news;               /* it changed with the last news, or that was asked for */
};

/* Reads the files now. An empty path is no file. NULL for want of memory. */
struct watch *watch_open(const char *const *paths, size_t count);
/* Accepts NULL. */
void watch_close(struct watch *watch);

/* Starts the thread, if there is anything to watch. False, with errno, on failure. */
bool watch_start(struct watch *watch);
/* Has the files brought as news at once, changed or not. False if none is watched. */
bool watch_ask(struct watch *watch);
/* Takes up the thread's news, if it has any. Cheap, and never waits. */
bool watch_take_news(struct watch *watch);

/* As of the last news taken, and valid until the next. */
const struct watched_file *watch_file(const struct watch *watch, size_t index);

#endif
