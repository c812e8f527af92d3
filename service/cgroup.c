#include "service/cgroup.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/parse/text.h"
#include "api/parse/units.h"
#include "service/files.h"
#include "service/log.h"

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
        /* In a container the mount often starts at our own cgroup, or we cannot see our path. */
        struct bytes root = text_is(fields[3], "/") ? bytes_of("") : fields[3];
        struct bytes below =
            bytes_start_with(path, root) && !bytes_start_with(path, bytes_of("/.."))
                ? text_after(path, root.length)
                : bytes_of("");
        snprintf(folder, size, "%.*s%.*s", (int)fields[4].length, fields[4].data,
                 text_is(below, "/") ? 0 : (int)below.length, below.data);
    }
}

void cgroup_detect(char *folder, size_t size) {
    struct api_complaint ignored;
    struct bytes membership = {0};
    struct bytes mounts = {0};
    char *membership_text = file_read_text("/proc/self/cgroup", &membership.length, &ignored);
    char *mounts_text = file_read_text("/proc/self/mountinfo", &mounts.length, &ignored);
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

/* Version 1 tells in memory.stat of limits above it, which a container cannot see otherwise. */
static const struct source {
    const char *file;
    const char *label;
} SOURCES[] = {
    {"memory.max", ""},
    {"memory.limit_in_bytes", ""},
    {"memory.stat", "hierarchical_memory_limit "},
};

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
        (parse_count(word, &bytes) != PARSED || bytes == 0)) {
        complain(complaint, "%s holds '%s', not a number of bytes or max", path,
                 text_excerpt(word).text);
        return CGROUP_UNREADABLE;
    }
    if (bytes < NO_LIMIT_FROM && (*limit == 0 || bytes < *limit)) {
        *limit = bytes;
    }
    return CGROUP_READ;
}

enum cgroup_reading cgroup_read_limit(const char *folder, size_t *limit,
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
        for (size_t i = 0; i < COUNT_OF(SOURCES); i++) {
            enum cgroup_reading reading = read_source(path, &SOURCES[i], limit, complaint);
            if (reading == CGROUP_UNREADABLE) {
                return reading;
            }
            found |= reading == CGROUP_READ;
        }
    }
    if (!found) {
        complain(complaint, "%s has neither memory.max nor memory.limit_in_bytes", folder);
    }
    return found ? CGROUP_READ : CGROUP_ABSENT;
}
