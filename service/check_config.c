/* Tries `dir` and `listen` without creating a file or taking a port. */
#include "service/check_config.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "service/base/complaint.h"
#include "service/disk/folder.h"
#include "service/listeners.h"
#include "store/record.h"

struct path {
    char text[PATH_MAX];
};

static struct path parent_of(const char *path) {
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/') {
        length--;
    }
    while (length > 0 && path[length - 1] != '/') {
        length--;
    }
    while (length > 1 && path[length - 1] == '/') {
        length--;
    }
    struct path parent = {"."};
    if (length > 0) {
        snprintf(parent.text, sizeof parent.text, "%.*s", (int)length, path);
    }
    return parent;
}

/* The errno with which making a file in this folder would fail, or 0. */
static int folder_fault(const char *folder) {
    struct stat status;
    struct statfs system;
    if (stat(folder, &status) != 0 || statfs(folder, &system) != 0) {
        return errno;
    }
    if (!S_ISDIR(status.st_mode)) {
        return ENOTDIR;
    }
    if (system.f_type == PROC_SUPER_MAGIC || system.f_type == SYSFS_MAGIC) {
        return EPERM; /* whatever access says to root */
    }
    return access(folder, W_OK | X_OK) == 0 ? 0 : errno;
}

/* ---- dir ---- */

/* Start-up makes the folders that are missing. */
static bool check_folder(const char *folder, struct api_complaint *complaint) {
    struct path existing;
    struct stat status;
    snprintf(existing.text, sizeof existing.text, "%s", folder);
    while (lstat(existing.text, &status) != 0 && errno == ENOENT &&
           strcmp(existing.text, ".") != 0) {
        existing = parent_of(existing.text);
    }
    int error = folder_fault(existing.text);
    if (!error && strcmp(existing.text, folder) == 0 && access(folder, R_OK) != 0) {
        error = errno;
    }
    return !error || complain(complaint, "dir: cannot create or write to %s as user %u: %s", folder,
                              (unsigned)geteuid(), strerror(error));
}

/* Only its header: the rest may be gigabytes, and is being written to. */
static bool check_data_file(const char *folder, struct api_complaint *complaint) {
    struct path path;
    char bytes[FILE_HEADER_BYTES];
    snprintf(path.text, sizeof path.text, "%s/" DATA_FILE, folder);
    int file = open(path.text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    ssize_t length = file >= 0 ? pread(file, bytes, sizeof bytes, 0) : -1;
    int error = errno;
    if (file >= 0) {
        close(file);
    }
    if (length < 0) {
        return error == ENOENT ||
               complain(complaint, "dir: cannot read %s: %s", path.text, strerror(error));
    }
    struct file_header header;
    enum header_reading reading = file_header_read((struct bytes){bytes, (size_t)length}, &header);
    return reading == HEADER_READ || reading == HEADER_CUT_SHORT ||
           complain(complaint, "dir: %s %s", path.text,
                    reading == HEADER_NEWER ? "has a format version that only a newer larder reads"
                                            : "is not a larder data file, or is damaged");
}

/* ---- listen ---- */

/* Whether start-up makes this folder, as dir or on the way to it. */
static bool leads_to(const char *folder, const char *dir) {
    size_t length = strlen(folder);
    return strncmp(folder, dir, length) == 0 && (dir[length] == '\0' || dir[length] == '/');
}

static int socket_file_fault(const char *path, const char *dir) {
    struct stat status;
    if (lstat(path, &status) == 0 && !S_ISSOCK(status.st_mode)) {
        return EADDRINUSE;
    }
    struct path folder = parent_of(path);
    int error = folder_fault(folder.text);
    return error == ENOENT && leads_to(folder.text, dir) ? 0 : error;
}

/* A socket that is bound but does not listen is in nobody's way. */
static int port_fault(const struct address *address) {
    int trial = socket(address->resolved.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (trial < 0) {
        return errno;
    }
    setsockopt(trial, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    int error = bind(trial, &address->resolved.any, address->resolved_length) == 0 ? 0 : errno;
    close(trial);
    return error == EADDRINUSE ? 0 : error;
}

/* An address may come with the network, so that the machine lacks it now is only a warning. */
static bool check_listeners(const struct effective_config *config,
                            struct api_complaint *complaint) {
    const struct addresses *addresses = &config->addresses;
    bool entry_is_served = false;
    for (size_t i = 0; i < addresses->count; i++) {
        const struct address *address = &addresses->list[i];
        int error = address->is_unix ? socket_file_fault(address->host, config->settings.dir)
                                     : port_fault(address);
        entry_is_served = (entry_is_served && address->is_alternative) || !error;
        if (!error || listeners_can_spare(addresses, i, entry_is_served, error)) {
            continue;
        }
        listeners_complain(address, error, complaint);
        if (error != EADDRNOTAVAIL) {
            return false;
        }
        log_write(&config->settings.log, API_LOG_WARNING, "%s", complaint->text);
    }
    return true;
}

bool check_config_try(const struct effective_config *config, struct api_complaint *complaint) {
    const char *dir = config->settings.dir;
    return (!dir[0] || (check_folder(dir, complaint) && check_data_file(dir, complaint))) &&
           check_listeners(config, complaint);
}

/* ---- The result ---- */

void check_config_print(const struct settings *settings) {
    json_t *shown = settings_show(settings);
    const char *name;
    json_t *value;
    puts("# The configuration is valid. These settings would be in force, secrets left out:");
    json_object_foreach(shown, name, value) {
        if (json_is_boolean(value)) {
            printf("%s %s\n", name, json_is_true(value) ? "yes" : "no");
        } else if (json_is_integer(value)) {
            printf("%s %" JSON_INTEGER_FORMAT "\n", name, json_integer_value(value));
        } else if (json_is_real(value)) {
            printf("%s %.15g\n", name, json_real_value(value));
        } else if (json_string_length(value) > 0) {
            printf("%s %s\n", name, json_string_value(value));
        }
    }
    json_decref(shown);
}
