/* Preloaded into a server under test, this makes the calls on its data folder fail, wait or end the
 * process. tests/support/disk.py drives it through the folder that FAULTY_DISK names:
 *
 *     CALL or CALL:FILE   a rule for that call: `fail ERRNO`, `hold 0`, `delay MS` or `kill NTH`
 *     date                `shift SECONDS` sets the date that much later
 *     volume              `size BYTES` is all that the files of the data folder can have
 *     quota               the same, but the volume's figures do not show it
 *     others              `size BYTES` is in use on the volume beside that
 *     calls               gets a line for each call that succeeds or is held
 *     unsynced            a link to the old data file, from a rename until the folder is synced
 */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) (__extension__(__typeof__(&(name))) dlsym(RTLD_NEXT, #name))

struct text {
    char text[PATH_MAX];
};

struct call {
    const char *name;
    const char *file; /* NULL if it is none of larder's data */
    struct stat before;
    int error;
    bool kills;
};

static struct text control_path(const char *name, const char *file) {
    struct text path;
    snprintf(path.text, sizeof path.text, "%s/%s%s%s", getenv("FAULTY_DISK"), name, file ? ":" : "",
             file ? file : "");
    return path;
}

static const char *file_behind(int descriptor, const struct stat *status) {
    char link[64];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (S_ISDIR(status->st_mode)) {
        return "folder";
    }
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, "/larder.data")) {
        return NULL;
    }
    return strstr(path, "/larder.data.new") ? "draft" : "data";
}

static void note(const char *name, const struct call *call) {
    int calls = open(control_path("calls", NULL).text, O_WRONLY | O_APPEND | O_CREAT, 0600);
    dprintf(calls, "%s %s %ju %jd\n", name, call->file, (uintmax_t)call->before.st_ino,
            (intmax_t)call->before.st_size);
    close(calls);
}

/* The first letter of the rule, or 0 if there is none. */
static char read_rule(const struct call *call, int *number) {
    char rule[32] = "";
    int file = open(control_path(call->name, call->file).text, O_RDONLY);
    file = file >= 0 ? file : open(control_path(call->name, NULL).text, O_RDONLY);
    if (file >= 0) {
        if (read(file, rule, sizeof rule - 1) > 0) {
            *number = (int)strtol(rule + strcspn(rule, " "), NULL, 10);
        }
        close(file);
    }
    return rule[0];
}

static struct call begin(const char *name, int descriptor) {
    static atomic_int fatal_calls;
    struct call call = {.name = name};
    int number = 0;
    if (fstat(descriptor, &call.before) == 0) {
        call.file = file_behind(descriptor, &call.before);
    }
    if (!call.file) {
        return call;
    }
    if (read_rule(&call, &number) == 'h') {
        note("held", &call);
    }
    char rule;
    while ((rule = read_rule(&call, &number)) == 'h') {
        usleep(1000);
    }
    if (rule == 'd') {
        usleep((unsigned)number * 1000);
    }
    call.error = rule == 'f' ? number : 0;
    call.kills = rule == 'k' && ++fatal_calls >= number;
    return call;
}

static bool goes_ahead(const struct call *call) {
    if (call->kills) {
        raise(SIGKILL);
    }
    errno = call->error;
    return call->error == 0;
}

static ssize_t end(const struct call *call, ssize_t result) {
    if (result >= 0 && call->file) {
        note(call->name, call);
    }
    return result;
}

ssize_t pread(int file, void *data, size_t length, off_t offset) {
    struct call call = begin("pread", file);
    return goes_ahead(&call) ? REAL(pread)(file, data, length, offset) : -1;
}

static bool read_setting(const char *name, int *number) {
    int error = errno;
    bool is_set = read_rule(&(struct call){.name = name}, number) != 0;
    errno = error;
    return is_set;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    static int (*_Atomic real)(clockid_t, struct timespec *);
    real = real ? real : REAL(clock_gettime);
    int seconds = 0;
    int result = real(clock, time);
    if (clock == CLOCK_REALTIME && read_setting("date", &seconds)) {
        time->tv_sec += seconds;
    }
    return result;
}

/* For the folder itself or a file in it. -1 if no size is set. */
static off_t free_bytes(const char *limit, int descriptor) {
    struct stat own;
    int size = 0;
    char link[64];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (!read_setting(limit, &size) || readlink(link, path, sizeof path - 1) < 0) {
        return -1;
    }
    if (fstat(descriptor, &own) == 0 && !S_ISDIR(own.st_mode)) {
        *strrchr(path, '/') = '\0';
    }
    off_t left = size;
    DIR *folder = opendir(path);
    for (struct dirent *entry; folder && (entry = readdir(folder));) {
        struct stat status;
        if (fstatat(dirfd(folder), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode)) {
            left -= status.st_size;
        }
    }
    if (folder) {
        closedir(folder);
    }
    return left > 0 ? left : 0;
}

int fstatvfs(int descriptor, struct statvfs *space) {
    int result = REAL(fstatvfs)(descriptor, space);
    off_t left = free_bytes("volume", descriptor);
    int size = 0;
    int others = 0;
    if (result == 0 && left >= 0 && read_setting("volume", &size)) {
        read_setting("others", &others);
        space->f_blocks = ((fsblkcnt_t)size + (fsblkcnt_t)others) / space->f_frsize;
        space->f_bfree = space->f_bavail = (fsblkcnt_t)left / space->f_frsize;
    }
    return result;
}

/* It stands for a disk, even where the tests' folder is in memory. */
int fstatfs(int descriptor, struct statfs *system) {
    int result = REAL(fstatfs)(descriptor, system);
    system->f_type = 0;
    return result;
}

/* How much of `length` there is room for, and in `error` why not more. */
static size_t room_for(int file, size_t length, int *error) {
    off_t left = free_bytes("quota", file);
    *error = left >= 0 ? EDQUOT : ENOSPC;
    left = left >= 0 ? left : free_bytes("volume", file);
    return left >= 0 && (size_t)left < length ? (size_t)left : length;
}

/* Tells whether there is room, but sets none aside. */
int fallocate(int file, int mode, off_t offset, off_t length) {
    (void)mode;
    (void)offset;
    struct call call = begin("fallocate", file);
    int error;
    if (!call.error && room_for(file, (size_t)length, &error) < (size_t)length) {
        call.error = error;
    }
    return goes_ahead(&call) ? 0 : -1;
}

/* As on a disk that fills up, a part is written before the fault. */
ssize_t pwrite(int file, const void *data, size_t length, off_t offset) {
    struct call call = begin("pwrite", file);
    int error;
    if (call.file && length > 0) {
        length = room_for(file, length, &error);
        call.error = length == 0 ? error : call.error;
    }
    if ((call.error || call.kills) && length > 20) {
        ssize_t written = REAL(pwrite)(file, data, length / 2, offset);
        goes_ahead(&call);
        return written;
    }
    return goes_ahead(&call) ? end(&call, REAL(pwrite)(file, data, length, offset)) : -1;
}

/* The tests model what a sync promises, so they need not wait for the machine's own disk. */
int fdatasync(int file) {
    struct call call = begin("fdatasync", file);
    return goes_ahead(&call) ? (int)end(&call, 0) : -1;
}

int sync_file_range(int file, off64_t offset, off64_t length, unsigned flags) {
    (void)offset;
    (void)length;
    (void)flags;
    struct call call = begin("sync_file_range", file);
    return goes_ahead(&call) ? 0 : -1;
}

int flock(int file, int operation) {
    struct call call = begin("flock", file);
    return goes_ahead(&call) ? REAL(flock)(file, operation) : -1;
}

int fsync(int file) {
    struct call call = begin("fsync", file);
    if (!goes_ahead(&call)) {
        return -1;
    }
    unlink(control_path("unsynced", NULL).text);
    return (int)end(&call, 0);
}

int renameat(int old_folder, const char *old_name, int new_folder, const char *new_name) {
    struct call call = begin("renameat", new_folder);
    if (!goes_ahead(&call)) {
        return -1;
    }
    linkat(new_folder, new_name, AT_FDCWD, control_path("unsynced", NULL).text, 0);
    return (int)end(&call, REAL(renameat)(old_folder, old_name, new_folder, new_name));
}
