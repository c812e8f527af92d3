/* A writer's side of the disk: framing records into a file, syncing it and giving it its name. All
 * of it blocks, and runs on the writer's thread. */
#ifndef LARDER_SERVICE_DISK_OUTPUT_H
#define LARDER_SERVICE_DISK_OUTPUT_H

#include "service/disk/folder.h"
#include "service/disk/spool.h"

enum errand {
    ERRAND_WRITE,
    ERRAND_SYNC,    /* write, then sync */
    ERRAND_PUBLISH, /* the same, then rename DRAFT_FILE to DATA_FILE and sync the folder */
    ERRAND_CLOSE,   /* sync what is left, or remove a draft; the thread then ends */
};

struct output {
    enum errand errand;
    struct spool spool;
    struct folder folder;
    int file;
    struct frame_place end;
    size_t stretch_bytes; /* as in writer_options, and so is the next */
    uint64_t needed_bytes;
    uint64_t flushed_offset;  /* the disk has been asked to take all before this */
    uint64_t released_offset; /* and the page cache to drop all before this */
    uint64_t free_bytes;      /* on the volume */
    uint64_t next_measuring_offset;
    bool prepared;
    bool published;
    bool removed_old_file;
    int error; /* ESTALE if the file is no longer as we left it, where we left it */
    const char *failed_step;
    size_t payload_length;
    char frame[FRAME_HEADER_BYTES + FRAME_MAX_PAYLOAD];
};

void output_run_errand(struct output *output);

#endif
