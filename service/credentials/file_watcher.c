/* The thread looks at the files five times a second, and hands what it read to the loop through one
 * atomic pointer. */
#include "service/credentials/file_watcher.h"

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <xxhash.h>

#include "service/base/complaint.h"
#include "service/base/text_file.h"

/* A change is reported after 0.6 to 0.8 seconds, and the manual promises two. */
#define LOOK_MS 200
#define STILL_LOOKS 3
#define CLOSING_PATIENCE_MS 1000

/* What the files held at one look. */
struct look {
    struct watched_file files[MOST_WATCHED_FILES];
    uint64_t digests[MOST_WATCHED_FILES];
    bool was_asked_for;
};

struct file_watcher {
    /* Fixed before the thread starts. A path is empty unless its file is watched. */
    char paths[MOST_WATCHED_FILES][PATH_MAX];
    uint64_t first_digest;

    struct look *taken; /* the loop's */
    bool has_thread;
    pthread_t thread;

    sem_t asked;
    atomic_bool closing;
    _Atomic(struct look *) news; /* from the thread, until the loop takes it */
};

/* ---- Looking ---- */

static void read_into(struct look *look, size_t index, const char *path) {
    struct watched_file *file = &look->files[index];
    file->text.data = text_file_read_secret(path, &file->text.length, &file->fault);
}

static void note_digest(struct look *look, size_t index) {
    const struct watched_file *file = &look->files[index];
    struct bytes content = file->text.data ? file->text : bytes_of(file->fault.text);
    look->digests[index] = XXH3_64bits(content.data, content.length);
}

static uint64_t digest_of(const struct look *look) {
    return XXH3_64bits(look->digests, sizeof look->digests);
}

/* Opening one could wait for ever, or take away what was meant for another reader. */
static bool is_pipe_or_device(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
}

static struct look *look_again(const struct file_watcher *watcher) {
    struct look *look = calloc(1, sizeof *look);
    for (size_t i = 0; look && i < MOST_WATCHED_FILES; i++) {
        const char *path = watcher->paths[i];
        if (!path[0]) {
            continue;
        }
        if (is_pipe_or_device(path)) {
            complain(&look->files[i].fault, "%s is no longer a regular file", path);
        } else {
            read_into(look, i, path);
        }
        look->files[i].is_watched = true;
        note_digest(look, i);
    }
    return look;
}

static void look_free(struct look *look) {
    for (size_t i = 0; look && i < MOST_WATCHED_FILES; i++) {
        text_file_forget(look->files[i].text);
    }
    free(look);
}

/* ---- The thread ---- */

static struct timespec time_in(clockid_t clock, long milliseconds) {
    struct timespec time;
    clock_gettime(clock, &time);
    long nanoseconds = time.tv_nsec + milliseconds * 1000000;
    return (struct timespec){time.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

/* True if the wait was cut short. */
static bool wait_for_next_look(struct file_watcher *watcher) {
    struct timespec until = time_in(CLOCK_MONOTONIC, LOOK_MS);
    return sem_clockwait(&watcher->asked, CLOCK_MONOTONIC, &until) == 0;
}

static void *work(void *context) {
    struct file_watcher *watcher = context;
    uint64_t told = watcher->first_digest;
    uint64_t seen = told;
    unsigned still_looks = 0;
    for (;;) {
        bool asked = wait_for_next_look(watcher);
        if (atomic_load(&watcher->closing)) {
            return NULL;
        }
        struct look *look = look_again(watcher);
        if (!look) {
            continue;
        }
        still_looks = digest_of(look) == seen ? still_looks + 1 : 0;
        seen = digest_of(look);
        if (asked || (seen != told && still_looks >= STILL_LOOKS)) {
            told = seen;
            look->was_asked_for = asked;
            look = atomic_exchange(&watcher->news, look);
        }
        look_free(look);
    }
}

/* ---- The loop's side ---- */

struct file_watcher *file_watcher_open(const char *const *paths, size_t count) {
    assert(count <= MOST_WATCHED_FILES);
    struct file_watcher *watcher = calloc(1, sizeof *watcher);
    struct look *look = watcher ? calloc(1, sizeof *look) : NULL;
    if (!look) {
        free(watcher);
        return NULL;
    }
    for (size_t i = 0; i < count; i++) {
        if (!paths[i][0]) {
            continue;
        }
        look->files[i].is_watched = !is_pipe_or_device(paths[i]);
        read_into(look, i, paths[i]);
        if (look->files[i].is_watched) {
            snprintf(watcher->paths[i], sizeof watcher->paths[i], "%s", paths[i]);
            note_digest(look, i);
        }
    }
    watcher->taken = look;
    watcher->first_digest = digest_of(look);
    sem_init(&watcher->asked, 0, 0);
    return watcher;
}

void file_watcher_close(struct file_watcher *watcher) {
    if (!watcher) {
        return;
    }
    atomic_store(&watcher->closing, true);
    sem_post(&watcher->asked);
    struct timespec until = time_in(CLOCK_REALTIME, CLOSING_PATIENCE_MS);
    if (watcher->has_thread && pthread_timedjoin_np(watcher->thread, NULL, &until) != 0) {
        return; /* it is stuck in a dead mount, and keeps the watcher until the process ends */
    }
    sem_destroy(&watcher->asked);
    look_free(atomic_load(&watcher->news));
    look_free(watcher->taken);
    free(watcher);
}

bool file_watcher_start(struct file_watcher *watcher) {
    for (size_t i = 0; i < MOST_WATCHED_FILES; i++) {
        if (watcher->paths[i][0]) {
            errno = pthread_create(&watcher->thread, NULL, work, watcher);
            watcher->has_thread = errno == 0;
            return watcher->has_thread;
        }
    }
    return true;
}

bool file_watcher_reread(struct file_watcher *watcher) {
    return watcher->has_thread && sem_post(&watcher->asked) == 0;
}

bool file_watcher_take_changes(struct file_watcher *watcher) {
    if (!atomic_load_explicit(&watcher->news, memory_order_relaxed)) {
        return false;
    }
    struct look *old = watcher->taken;
    struct look *look = atomic_exchange(&watcher->news, NULL);
    for (size_t i = 0; i < MOST_WATCHED_FILES; i++) {
        if (look->files[i].is_watched) {
            look->files[i].has_changed = look->was_asked_for || look->digests[i] != old->digests[i];
        } else {
            look->files[i].text = old->files[i].text;
            old->files[i].text = (struct bytes){0};
        }
    }
    watcher->taken = look;
    look_free(old);
    return true;
}

const struct watched_file *file_watcher_file(const struct file_watcher *watcher, size_t index) {
    return &watcher->taken->files[index];
}
