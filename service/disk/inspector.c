/* Knows the data file by the salt in its header, and notes the time in an extended attribute. */
#include "service/disk/inspector.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "service/disk/worker.h"

#define TIME_ATTRIBUTE "user.larder.time"
#define TIME_DIGITS 14

struct inspector {
    struct worker worker;
    struct folder folder;
    struct inspection inspection;
    bool busy;
};

/* A file that cannot be read just now gets the benefit of the doubt. */
static bool is_another_file(int file, struct frame_place end) {
    struct stat status;
    char bytes[FILE_HEADER_BYTES];
    struct file_header header;
    if (fstat(file, &status) == 0 &&
        (!S_ISREG(status.st_mode) || (uint64_t)status.st_size < end.offset)) {
        return true;
    }
    posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM); /* one page of cache, and no more */
    return read(file, bytes, sizeof bytes) == sizeof bytes &&
           (file_header_read((struct bytes){bytes, sizeof bytes}, &header) != HEADER_READ ||
            header.salt != end.salt);
}

static bool note_time(int file, int64_t unix_ms) {
    char text[32];
    int length = snprintf(text, sizeof text, "%" PRId64, unix_ms);
    return fsetxattr(file, TIME_ATTRIBUTE, text, (size_t)length, 0) == 0;
}

int64_t inspect_noted_time(int file) {
    char text[TIME_DIGITS + 1] = "";
    return fgetxattr(file, TIME_ATTRIBUTE, text, TIME_DIGITS) > 0 ? strtoll(text, NULL, 10) : 0;
}

void inspect_file(struct folder folder, struct inspection *inspection) {
    inspection->free_bytes = folder_free_bytes(folder);
    if (inspection->end.offset == 0) {
        return;
    }
    int file = folder_open_file(folder, DATA_FILE, O_RDONLY | O_NONBLOCK);
    if (file < 0) {
        inspection->file_is_lost = folder_error_means_gone(errno);
        return;
    }
    inspection->file_is_lost = is_another_file(file, inspection->end) || folder_has_moved(folder);
    inspection->noted = !inspection->file_is_lost && inspection->unix_ms > 0 &&
                        note_time(file, inspection->unix_ms);
    close(file);
}

static void run_task(void *context) {
    struct inspector *inspector = context;
    if (!inspector->worker.ends) {
        inspect_file(inspector->folder, &inspector->inspection);
    }
}

struct inspector *inspector_open(struct folder folder, int wakeup) {
    struct inspector *inspector = malloc(sizeof *inspector);
    if (!inspector) {
        return NULL;
    }
    *inspector = (struct inspector){
        .worker = {.run_task = run_task, .context = inspector, .wakeup = wakeup}, .folder = folder};
    if (!worker_start(&inspector->worker)) {
        free(inspector);
        return NULL;
    }
    return inspector;
}

void inspector_close(struct inspector *inspector) {
    if (!inspector) {
        return;
    }
    while (!worker_is_done(&inspector->worker)) {
        usleep(1000);
    }
    worker_send(&inspector->worker, true);
    worker_join(&inspector->worker);
    free(inspector);
}

bool inspector_is_busy(const struct inspector *inspector) {
    return inspector->busy;
}

void inspector_send(struct inspector *inspector, struct inspection inspection) {
    inspector->inspection = inspection;
    inspector->busy = true;
    worker_send(&inspector->worker, false);
}

bool inspector_poll(struct inspector *inspector, struct inspection *inspection) {
    if (!inspector->busy || !worker_is_done(&inspector->worker)) {
        return false;
    }
    inspector->busy = false;
    *inspection = inspector->inspection;
    return true;
}
