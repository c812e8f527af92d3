/* Looks after the data file between writes, from a thread of its own: whether it is still there,
 * how much room its volume has, and the note of the time that is kept on it. */
#ifndef LARDER_SERVICE_DISK_INSPECTOR_H
#define LARDER_SERVICE_DISK_INSPECTOR_H

#include "service/disk/folder.h"
#include "store/record.h"

struct look {
    /* The file has this salt and at least this length. An offset of 0 if there is none. */
    struct frame_place end;
    int64_t unix_ms; /* to be noted on the file, unless it is 0 */

    /* Results. */
    bool file_is_lost;
    bool noted;
    uint64_t free_bytes;
};

/* Takes a look on the caller's own thread. */
void look_take(struct folder folder, struct look *look);
/* The latest time that was noted on the file; 0 if none was. */
int64_t look_up_noted_time(int file);

struct lookout;

/* `wakeup` is an eventfd, written to after each look. NULL, with errno, on failure. */
struct lookout *lookout_open(struct folder folder, int wakeup);
/* Waits for the look under way. Accepts NULL. */
void lookout_close(struct lookout *lookout);

bool lookout_is_busy(const struct lookout *lookout);
/* It must not be busy. */
void lookout_send(struct lookout *lookout, struct look look);
/* True once for each look, when it has been taken. */
bool lookout_poll(struct lookout *lookout, struct look *look);

#endif
