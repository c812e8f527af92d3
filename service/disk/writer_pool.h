/* Opens the writers of the log and of snapshots, and closes them in the background. No snapshot may
 * start while one is closing, so there are never more than two writers in all. */
#ifndef LARDER_SERVICE_DISK_WRITER_POOL_H
#define LARDER_SERVICE_DISK_WRITER_POOL_H

#include "service/disk/context.h"
#include "service/disk/writer.h"

struct writer_pool {
    const struct disk_context *context;
    struct writer *closing[2]; /* until their threads end */
    struct worker_stack stacks[2];
};

void writer_pool_init(struct writer_pool *pool, const struct disk_context *context);
/* Before the first writer is opened. False, with errno, on failure. */
bool writer_pool_map_stacks(struct writer_pool *pool);
/* Waits for the retired writers. All others must have been freed. */
void writer_pool_close(struct writer_pool *pool);

/* The arguments are those of writer_options. NULL, with errno, on failure. */
struct writer *writer_pool_open_log(struct writer_pool *pool, struct frame_place end,
                                    uint32_t version);
struct writer *writer_pool_open_draft(struct writer_pool *pool, uint64_t salt, enum draft_room room,
                                      const struct writer *old_writer);
/* Takes the writer over to close it, and sets it to NULL. It may be NULL already. */
void writer_pool_retire(struct writer_pool *pool, struct writer **writer);
/* Takes the retired writers a step further. True if the last of them has just ended. */
bool writer_pool_run(struct writer_pool *pool);
bool writer_pool_is_closing(const struct writer_pool *pool);

#endif
