/* Opens and retires writers. Closing a file can take long, so each does that on its own thread. */
#include "service/disk/writer_pool.h"

#include "service/disk/item_record.h"

void writer_pool_init(struct writer_pool *pool, const struct disk_context *context) {
    *pool = (struct writer_pool){.context = context};
}

bool writer_pool_map_stacks(struct writer_pool *pool) {
    return worker_stack_map(&pool->stacks[0]) && worker_stack_map(&pool->stacks[1]);
}

void writer_pool_close(struct writer_pool *pool) {
    writer_free(pool->closing[0]);
    writer_free(pool->closing[1]);
    worker_stack_unmap(&pool->stacks[0]);
    worker_stack_unmap(&pool->stacks[1]);
}

static struct writer_options common_options(struct writer_pool *pool) {
    const struct disk_context *context = pool->context;
    return (struct writer_options){
        .store = context->store,
        .folder = context->folder.descriptor,
        .folder_path = context->folder.path,
        .wakeup = context->wakeup,
        .stretch_bytes = context->config->buffer_bytes / 4, /* two writers, two stretches each */
        .room = ROOM_AS_NEEDED,
        .needed_bytes = estimate_snapshot_bytes(context->store),
        .stack = &pool->stacks[pool->stacks[0].is_taken],
    };
}

struct writer *writer_pool_open_log(struct writer_pool *pool, struct frame_place end,
                                    uint32_t version) {
    struct writer_options options = common_options(pool);
    options.end = end;
    options.version = version;
    return writer_open(&options);
}

struct writer *writer_pool_open_draft(struct writer_pool *pool, uint64_t salt, enum draft_room room,
                                      const struct writer *old_writer) {
    struct writer_options options = common_options(pool);
    options.end = (struct frame_place){salt, 0};
    options.room = room;
    options.old_writer = old_writer;
    return writer_open(&options);
}

void writer_pool_retire(struct writer_pool *pool, struct writer **writer) {
    if (*writer) {
        pool->closing[pool->closing[0] != NULL] = *writer;
        *writer = NULL;
    }
}

static void close_retired(const struct writer_pool *pool, struct writer **writer) {
    if (!*writer) {
        return;
    }
    writer_poll(*writer);
    struct writer_state state = writer_state(*writer);
    if (state.closed) {
        writer_free(*writer);
        *writer = NULL;
    } else if (!state.busy) {
        writer_send(*writer, TASK_CLOSE, pool->context->status->last_change);
    }
}

bool writer_pool_run(struct writer_pool *pool) {
    bool was_closing = writer_pool_is_closing(pool);
    close_retired(pool, &pool->closing[0]);
    close_retired(pool, &pool->closing[1]);
    return was_closing && !writer_pool_is_closing(pool);
}

bool writer_pool_is_closing(const struct writer_pool *pool) {
    return pool->closing[0] || pool->closing[1];
}
