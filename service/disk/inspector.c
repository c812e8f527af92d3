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

struct lookout {
    struct worker worker;
    struct folder folder;
    struct look look;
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

int64_t look_up_noted_time(int file) {
    char text[TIME_DIGITS + 1] = "";
    return fgetxattr(file, TIME_ATTRIBUTE, text, TIME_DIGITS) > 0 ? strtoll(text, NULL, 10) : 0;
}

void look_take(struct folder folder, struct look *look) {
    look->free_bytes = folder_free_bytes(folder);
    if (look->end.offset == 0) {
        return;
    }
    int file = folder_open_file(folder, DATA_FILE, O_RDONLY | O_NONBLOCK);
    if (file < 0) {
        look->file_is_lost = folder_error_means_gone(errno);
        return;
    }
    look->file_is_lost = is_another_file(file, look->end) || folder_has_moved(folder);
    look->noted = !look->file_is_lost && look->unix_ms > 0 && note_time(file, look->unix_ms);
    close(file);
}

static void run_errand(void *context) {
    struct lookout *lookout = context;
    if (!lookout->worker.ends) {
        look_take(lookout->folder, &lookout->look);
    }
}

struct lookout *lookout_open(struct folder folder, int wakeup) {
    struct lookout *lookout = malloc(sizeof *lookout);
    if (!lookout) {
        return NULL;
    }
    *lookout =
        (struct lookout){.worker = {.run_errand = run_errand, .context = lookout, .wakeup = wakeup},
                         .folder = folder};
    if (!worker_start(&lookout->worker)) {
        free(lookout);
        return NULL;
    }
    return lookout;
}

void lookout_close(struct lookout *lookout) {
    if (!lookout) {
        return;
    }
    while (!worker_is_done(&lookout->worker)) {
        usleep(1000);
    }
    worker_send(&lookout->worker, true);
    worker_join(&lookout->worker);
    free(lookout);
}

bool lookout_is_busy(const struct lookout *lookout) {
    return lookout->busy;
}

void lookout_send(struct lookout *lookout, struct look look) {
    lookout->look = look;
    lookout->busy = true;
    worker_send(&lookout->worker, false);
}

bool lookout_poll(struct lookout *lookout, struct look *look) {
    if (!lookout->busy || !worker_is_done(&lookout->worker)) {
        return false;
    }
    lookout->busy = false;
    *look = lookout->look;
    return true;
}
