/* Inspects the data file from a thread of its own: whether it is still there, and how much room its
 * volume has. It also notes the time on the file, by which the next start can tell that the date
 * was set back. */
#ifndef LARDER_SERVICE_DISK_INSPECTOR_H
#define LARDER_SERVICE_DISK_INSPECTOR_H

#include "service/disk/folder.h"
#include "store/record.h"

struct inspection {
    /* The file has this salt and at least this length. An offset of 0 if there is none. */
    struct frame_place end;
    int64_t unix_ms; /* to be noted on the file, unless it is 0 */

    /* Results. */
    bool file_is_lost;
    bool noted;
    uint64_t free_bytes;
};

/* Fills in the results, on the caller's own thread. */
void inspect_file(struct folder folder, struct inspection *inspection);
/* The latest time that was noted on the file; 0 if none was. */
int64_t inspect_noted_time(int file);

struct inspector;

/* `wakeup` is an eventfd, written to after each inspection. NULL, with errno, on failure. */
struct inspector *inspector_open(struct folder folder, int wakeup);
/* Waits for the inspection under way. Accepts NULL. */
void inspector_close(struct inspector *inspector);

bool inspector_is_busy(const struct inspector *inspector);
/* It must not be busy. */
void inspector_send(struct inspector *inspector, struct inspection inspection);
/* True once for each inspection, when it is done. */
bool inspector_poll(struct inspector *inspector, struct inspection *inspection);

#endif
