/* What is known of the data file. Whichever part learns something of it notes that here. Its length
 * is `file_bytes` in the status, and 0 means that there is no file. */
#ifndef LARDER_SERVICE_DISK_FILE_STATE_H
#define LARDER_SERVICE_DISK_FILE_STATE_H

#include "service/disk/context.h"

/* A smaller step of the date is not worth a new file. */
#define CLOCK_STEP_MS 500

/* What must be known of a file to tell whether it still matches the store. */
struct file_facts {
    uint64_t salt;
    int64_t unix_offset_ms; /* by which its deadlines were turned into dates */
    bool lacks_expiries;    /* it holds expired keys, and no record of their removal */
    bool lacks_forms;       /* values were compressed after its snapshot; only a log has them so */
};

struct file_state {
    const struct disk_context *context;
    struct file_facts facts;
    bool was_lost;       /* since the last good snapshot */
    uint64_t free_bytes; /* on its volume; UINT64_MAX if that is not known */
};

void file_state_init(struct file_state *file, const struct disk_context *context);

/* Whether a snapshot would be much smaller than the file. */
bool file_state_is_bloated(const struct file_state *file);
/* Whether the date has been set since the file's deadlines were written. */
bool file_state_is_misdated(const struct file_state *file);

/* Notes that the path no longer leads to the file that we wrote. */
void file_state_note_lost(struct file_state *file);

#endif
