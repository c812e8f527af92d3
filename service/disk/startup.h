/* Start-up: claiming the folder, loading the data file, and deciding whether the log can go on from
 * it. */
#ifndef LARDER_SERVICE_DISK_STARTUP_H
#define LARDER_SERVICE_DISK_STARTUP_H

#include "service/disk/append_log.h"
#include "service/disk/loader.h"

/* Opens `folder->path`, creating it if need be, and locks it. The caller closes the descriptor,
 * even after a failure. */
bool startup_claim_folder(struct folder *folder, const struct log *logger,
                          struct api_complaint *complaint);

struct startup {
    const struct disk_context *context;
    struct file_state *file;
    struct append_log *log;

    struct loader *loader; /* NULL unless the file is being loaded */
    int descriptor;        /* of that file, or -1 */
    uint64_t started_ms;
    uint64_t logged_ms;
};

void startup_init(struct startup *startup, const struct disk_context *context,
                  struct file_state *file, struct append_log *log);
/* Abandons a load that is under way. */
void startup_close(struct startup *startup);

static inline bool startup_is_loading(const struct startup *startup) {
    return startup->loader != NULL;
}

/* Opens the data file for loading, if there is one. False if it cannot be read. */
bool startup_open_file(struct startup *startup, struct api_complaint *complaint);
/* While it is loading. False if the file cannot be loaded. */
bool startup_load_slice(struct startup *startup, struct api_complaint *complaint);

#endif
