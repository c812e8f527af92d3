/* Finds the process's cgroup among the mounts, and reads the limit files from there upwards. */
#include "service/container/cgroup.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/text/text.h"
#include "api/text/units.h"
#include "service/base/complaint.h"
#include "service/base/text_file.h"

/* Version 1 has no word for "no limit", only a number near 2^63. */
#define NO_LIMIT_FROM ((uint64_t)1 << 60)

/* ---- Finding the folder ---- */

static bool lists_memory(struct bytes list) {
    while (list.length > 0) {
        if (text_is(text_take_until(&list, ','), "memory")) {
            return true;
        }
    }
    return false;
}

/* Lines are `id:controllers:path`. Where both versions are mounted, memory belongs to version 1. */
static struct bytes own_path(struct bytes membership, bool *is_version_1) {
    struct bytes unified = {NULL, 0};
    *is_version_1 = false;
    while (membership.length > 0) {
        struct bytes line = text_take_until(&membership, '\n');
        text_take_until(&line, ':');
        struct bytes controllers = text_take_until(&line, ':');
        if (lists_memory(controllers)) {
            *is_version_1 = true;
            return line;
        }
        unified = controllers.length == 0 && line.length > 0 ? line : unified;
    }
    return unified;
}

/* What `path` has below `root`; NULL data if it lies elsewhere, or outside our namespace. */
static struct bytes path_below(struct bytes path, struct bytes root) {
    root = text_is(root, "/") ? bytes_of("") : root;
    if (!bytes_start_with(path, root) || bytes_start_with(path, bytes_of("/.."))) {
        return (struct bytes){NULL, 0};
    }
    struct bytes rest = text_after(path, root.length);
    if (rest.length > 0 && rest.data[0] != '/') {
        return (struct bytes){NULL, 0};
    }
    return text_is(rest, "/") ? bytes_of("") : rest;
}

/* mountinfo writes a space or a backslash, as in systemd's `a\x2db.slice`, in octal. */
static struct bytes unescape(struct bytes text, char out[PATH_MAX]) {
    size_t length = 0;
    for (size_t i = 0; i < text.length && length < PATH_MAX; i++) {
        const char *next = text.data + i;
        if (next[0] == '\\' && i + 3 < text.length) {
            out[length++] = (char)((next[1] & 3) << 6 | (next[2] & 7) << 3 | (next[3] & 7));
            i += 3;
        } else {
            out[length++] = next[0];
        }
    }
    return (struct bytes){out, length};
}

/* Lines are `id parent device root mount-point options... - type source options`. */
void cgroup_locate(struct bytes membership, struct bytes mounts, char *folder, size_t size) {
    bool is_version_1;
    struct bytes path = own_path(membership, &is_version_1);
    folder[0] = '\0';
    while (path.data && mounts.length > 0) {
        struct bytes line = text_take_until(&mounts, '\n');
        struct bytes fields[5];
        for (size_t i = 0; i < COUNT_OF(fields); i++) {
            fields[i] = text_take_word(&line);
        }
        while (line.length > 0 && !text_is(text_take_word(&line), "-")) {
        }
        struct bytes type = text_take_word(&line);
        text_take_word(&line);
        if (!(is_version_1 ? text_is(type, "cgroup") && lists_memory(line)
                           : text_is(type, "cgroup2"))) {
            continue;
        }
        /* In a container the mount often starts at our own cgroup. One that does not show our path
         * at all is the best guess only for want of another. */
        char space[PATH_MAX];
        struct bytes below = path_below(path, unescape(fields[3], space));
        if (below.data || !folder[0]) {
            struct bytes mount_point = unescape(fields[4], space);
            snprintf(folder, size, "%.*s%.*s", (int)mount_point.length, mount_point.data,
                     (int)below.length, below.data ? below.data : "");
        }
    }
}

void cgroup_detect(char *folder, size_t size) {
    struct api_complaint ignored;
    struct bytes membership = {0};
    struct bytes mounts = {0};
    char *membership_text = text_file_read("/proc/self/cgroup", &membership.length, &ignored);
    char *mounts_text = text_file_read("/proc/self/mountinfo", &mounts.length, &ignored);
    folder[0] = '\0';
    if (membership_text && mounts_text) {
        membership.data = membership_text;
        mounts.data = mounts_text;
        cgroup_locate(membership, mounts, folder, size);
    }
    free(membership_text);
    free(mounts_text);
}

/* ---- Reading the limit ---- */

struct source {
    const char *file;
    const char *label;
    bool may_be_zero; /* and is then passed over */
};

static const struct source VERSION_2 = {.file = "memory.max", .label = ""};
static const struct source VERSION_2_HIGH = {
    .file = "memory.high", .label = "", .may_be_zero = true};
static const struct source VERSION_1 = {.file = "memory.limit_in_bytes", .label = ""};
/* Tells of limits above the folder, which a container cannot see otherwise. */
static const struct source VERSION_1_INHERITED = {.file = "memory.stat",
                                                  .label = "hierarchical_memory_limit "};

static enum cgroup_reading read_source(const char *folder, const struct source *source,
                                       size_t *limit, struct api_complaint *complaint) {
    char path[PATH_MAX + 32];
    char text[4 * KIB];
    snprintf(path, sizeof path, "%s/%s", folder, source->file);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file >= 0 ? read(file, text, sizeof text - 1) : -1;
    int error = errno;
    if (file >= 0) {
        close(file);
    }
    if (length < 0) {
        complain(complaint, "cannot read %s: %s", path, strerror(error));
        return error == ENOENT || error == ENOTDIR ? CGROUP_ABSENT : CGROUP_UNREADABLE;
    }
    text[length] = '\0';
    const char *start = strstr(text, source->label);
    if (!start) {
        return CGROUP_ABSENT;
    }
    struct bytes rest = bytes_of(start + strlen(source->label));
    struct bytes word = text_take_word(&rest);
    uint64_t bytes = NO_LIMIT_FROM;
    if (!text_is(word, "max") && !text_is(word, "-1") &&
        (parse_count(word, &bytes) != PARSED || (bytes == 0 && !source->may_be_zero))) {
        complain(complaint, "%s holds '%s', not a number of bytes or max", path,
                 text_excerpt(word).text);
        return CGROUP_UNREADABLE;
    }
    if (bytes > 0 && bytes < NO_LIMIT_FROM && (*limit == 0 || bytes < *limit)) {
        *limit = bytes;
    }
    return CGROUP_READ;
}

static enum cgroup_reading read_lowest(const char *folder, bool heeds_high, size_t *limit,
                                       struct api_complaint *complaint) {
    char path[PATH_MAX];
    *limit = 0;
    if (!realpath(folder, path)) {
        complain(complaint, "cannot read %s: %s", folder, strerror(errno));
        return CGROUP_ABSENT;
    }
    bool found = false;
    for (char *end = path + strlen(path); end && end > path; end = strrchr(path, '/')) {
        *end = '\0';
        enum cgroup_reading reading = read_source(path, &VERSION_2, limit, complaint);
        if (reading == CGROUP_ABSENT) {
            reading = read_source(path, &VERSION_1, limit, complaint);
            /* Only once: the kernel sums up a whole subtree for memory.stat, while clients wait. */
            if (reading == CGROUP_READ && !found &&
                read_source(path, &VERSION_1_INHERITED, limit, complaint) == CGROUP_UNREADABLE) {
                reading = CGROUP_UNREADABLE;
            }
        }
        enum cgroup_reading high = heeds_high && reading != CGROUP_UNREADABLE
                                       ? read_source(path, &VERSION_2_HIGH, limit, complaint)
                                       : CGROUP_ABSENT;
        if (reading == CGROUP_UNREADABLE || high == CGROUP_UNREADABLE) {
            return CGROUP_UNREADABLE;
        }
        found |= reading == CGROUP_READ || high == CGROUP_READ;
    }
    if (!found) {
        complain(complaint, "%s has neither memory.max nor memory.limit_in_bytes", folder);
    }
    return found ? CGROUP_READ : CGROUP_ABSENT;
}

enum cgroup_reading cgroup_read_limit(const char *folder, size_t *limit,
                                      struct api_complaint *complaint) {
    return read_lowest(folder, true, limit, complaint);
}

size_t cgroup_read_hard_limit(const char *folder) {
    struct api_complaint ignored;
    size_t limit;
    read_lowest(folder, false, &limit, &ignored);
    return limit;
}
