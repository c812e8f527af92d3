/* A writer's side of the disk: framing records into a file, syncing it and giving it its name. All
 * of it blocks, and runs on the writer's thread. */
#ifndef LARDER_SERVICE_DISK_OUTPUT_H
#define LARDER_SERVICE_DISK_OUTPUT_H

#include "service/disk/folder.h"
#include "service/disk/record_queue.h"

enum task {
    TASK_WRITE,
    TASK_SYNC,    /* write, then sync */
    TASK_PUBLISH, /* the same, then rename DRAFT_FILE to DATA_FILE and sync the folder */
    TASK_CLOSE,   /* sync what is left, or remove a draft; the thread then ends */
};

/* How a draft gets its room on the volume. */
enum draft_room {
    ROOM_AS_NEEDED,
    ROOM_RESERVED,           /* all at the start, since a log is at work beside it */
    ROOM_OF_OLD_FILE,        /* DATA_FILE is removed, if that is what fills the volume */
    ROOM_OF_OLD_FILE_ANYHOW, /* it is removed without that test */
};

struct output {
    enum task task;
    struct record_queue queue;
    uint32_t needed_version; /* of the format, by the queue's records */
    uint32_t version;        /* in the file's header */
    struct folder folder;
    int file;
    struct frame_place end;
    size_t stretch_bytes; /* as in writer_options, and so are the next two */
    enum draft_room room;
    uint64_t needed_bytes;
    int old_file;             /* for ROOM_OF_OLD_FILE, until the draft is created; otherwise -1 */
    uint64_t wanted_bytes;    /* how much room a log is to look for; 0 for none */
    uint64_t flushed_offset;  /* the disk has been asked to take all before this */
    uint64_t released_offset; /* and the page cache to drop all before this */
    uint64_t free_bytes;      /* on the volume, and within a quota */
    uint64_t quota_offset;    /* how far a quota lets the file grow; UINT64_MAX if far enough */
    uint64_t next_probing_offset;
    uint64_t next_measuring_offset;
    bool prepared;
    bool published;
    bool removed_old_file;
    bool was_refused_room; /* a write failed for want of room, so we know what the file holds */
    bool lacks_room;       /* and a smaller draft would have had a chance */
    bool was_cut_back;     /* to where the task began, so that it can be run again */
    int error;             /* ESTALE if the file is no longer as we left it, where we left it */
    const char *failed_step;
    size_t payload_length;
    char frame[FRAME_HEADER_BYTES + FRAME_MAX_PAYLOAD];
};

void output_run_task(struct output *output);

#endif
