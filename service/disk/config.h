/* The settings of persistence. */
#ifndef LARDER_SERVICE_DISK_CONFIG_H
#define LARDER_SERVICE_DISK_CONFIG_H

#include <stdint.h>

#include "store/bytes.h"

#define MOST_SAVE_RULES 16
#define APPENDFSYNC_NAMES "always, everysec, no"

enum appendfsync {
    FSYNC_ALWAYS,
    FSYNC_EVERY_SECOND,
    FSYNC_NEVER,
};

/* Save when a rule's time has passed since the last save, with at least its number of changes. */
struct save_rules {
    struct {
        uint64_t after_ms;
        uint64_t changes;
    } list[MOST_SAVE_RULES];
    size_t count;
};

/* Everything here may change while the server runs. */
struct disk_config {
    struct save_rules save;
    bool appendonly;
    unsigned appendfsync; /* enum appendfsync */
    unsigned rewrite_percentage;
    size_t rewrite_min_bytes;
    bool stop_writes_on_error;
    size_t buffer_bytes; /* writes wait while this much has yet to reach the disk */
    size_t idle_bytes;   /* the budgets that nobody uses during a load, which may borrow them */
};

#endif
