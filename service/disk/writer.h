/* One file that is being appended to, and the thread that waits for the disk on its behalf.
 *
 * The event loop fills one queue while the thread writes another. The thread does one task at a
 * time and touches nothing else, so every decision is made on the loop. */
#ifndef LARDER_SERVICE_DISK_WRITER_H
#define LARDER_SERVICE_DISK_WRITER_H

#include "service/disk/output.h"
#include "service/disk/worker.h"

struct writer;

struct writer_options {
    struct store *store;
    int folder;
    const char *folder_path; /* as in struct folder; must outlast the writer */
    int wakeup;              /* an eventfd, written to after each task */
    /* Where the valid part of DATA_FILE ends, to go on from there. At 0 it starts DRAFT_FILE. */
    struct frame_place end;
    uint32_t version;     /* of DATA_FILE, if it goes on from there */
    size_t stretch_bytes; /* about twice this much of the file is in the page cache at most */
    enum draft_room room;
    uint64_t needed_bytes; /* by a draft */
    /* For ROOM_OF_OLD_FILE: the writer that still has DATA_FILE open, if any. It must stay idle. */
    const struct writer *old_writer;
    struct worker_stack *stack; /* as in struct worker */
};

/* As of the last task that writer_poll has seen finished. */
struct writer_state {
    bool busy;
    bool published; /* it is DATA_FILE now, even if there is an error */
    bool closed;
    bool removed_old_file;
    bool lacks_room; /* as in struct output */
    int stall_error; /* a log had no room for the last task, whose records are waiting again */
    int error;       /* the first errno, as in struct output; nothing is written after it */
    const char *failed_step;
    uint64_t file_bytes;
    uint64_t free_bytes;    /* on the volume, as of a little earlier in the file */
    uint64_t sent_change;   /* the last change handed to the thread */
    uint64_t synced_change; /* the last that is safely in the file */
    size_t waiting_bytes;   /* not yet handed over */
    size_t unwritten_bytes; /* that, and what the thread has */
    /* The part of that which counts against the buffer. A pinned collection takes no memory until
     * it is changed. So those of the scan are left out, and the largest of the others. */
    size_t backlog_bytes;
    size_t collection_bytes; /* of all that are pinned */
    size_t heap_bytes;
};

/* NULL, with errno, if memory or threads are short or DATA_FILE cannot be opened. */
struct writer *writer_open(const struct writer_options *options);
/* Waits for the task under way, and closes the file if that is yet to be done. Accepts NULL. */
void writer_free(struct writer *writer);

/* A compressed value is preceded by its dictionary, unless this writer has added that already. */
void writer_add(struct writer *writer, const struct record *record, const struct store_item *item);
/* The same for a key that a snapshot's scan has found. */
void writer_add_scanned(struct writer *writer, const struct record *record,
                        const struct store_item *item);
/* Hands over all that was added, as one commit. So it must be called between two turns of the loop,
 * when no transaction or script is under way. It must not be busy. */
void writer_send(struct writer *writer, enum task task, uint64_t last_change);
/* Has the log's next tasks find out whether it has this much room. It must not be busy. */
void writer_look_for_room(struct writer *writer, uint64_t bytes);
/* Takes note of a finished task, which for a large one takes several calls. */
void writer_poll(struct writer *writer);
struct writer_state writer_state(const struct writer *writer);
/* As record_queue_transit_bytes, for all that is unwritten. */
size_t writer_transit_bytes(const struct writer *writer);

#endif
