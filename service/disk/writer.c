/* The loop's side of a writer: hands its queue to the thread, and takes the results back. */
#include "service/disk/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct writer {
    struct store *store;
    struct record_queue waiting;
    /* Of all that was added. That reaches the file in order, or else nothing after it does. */
    uint32_t needed_version;
    uint64_t dictionary_serials[STORE_DICTIONARIES]; /* since the last flush; 0 for none */
    struct writer_state state;
    struct worker worker;
    struct output output; /* the thread's while it is busy, and otherwise the loop's */
};

static void run_task(void *output) {
    output_run_task(output);
}

/* For volume_remove_data_file, which gives up if the file is open twice. So a writer's descriptor
 * is duplicated where there is one. -1 if it is not needed, or cannot be had. */
static int open_old_file(const struct writer_options *options) {
    if (options->room != ROOM_OF_OLD_FILE && options->room != ROOM_OF_OLD_FILE_ANYHOW) {
        return -1;
    }
    return options->old_writer
               ? fcntl(options->old_writer->output.file, F_DUPFD_CLOEXEC, 0)
               : openat(options->folder, DATA_FILE, O_WRONLY | O_NONBLOCK | O_CLOEXEC);
}

struct writer *writer_open(const struct writer_options *options) {
    struct writer *writer = calloc(1, sizeof *writer);
    if (!writer) {
        return NULL;
    }
    struct output *output = &writer->output;
    writer->store = options->store;
    writer->worker = (struct worker){.run_task = run_task,
                                     .context = output,
                                     .wakeup = options->wakeup,
                                     .stack = options->stack};
    output->folder = (struct folder){options->folder, options->folder_path};
    output->end = options->end;
    output->version = options->end.offset > 0 ? options->version : FIRST_FORMAT_VERSION;
    output->quota_offset = output->free_bytes = writer->state.free_bytes = UINT64_MAX;
    output->stretch_bytes = size_max(options->stretch_bytes, FRAME_MAX_PAYLOAD);
    output->room = options->room;
    output->needed_bytes = options->needed_bytes;
    output->flushed_offset = writer->state.file_bytes = options->end.offset;
    output->published = writer->state.published = options->end.offset > 0;
    /* Opened now: by the first task, the name may belong to a newer snapshot. */
    output->file = output->published
                       ? openat(options->folder, DATA_FILE, O_WRONLY | O_NONBLOCK | O_CLOEXEC)
                       : -1;
    if ((output->published && output->file < 0) || !worker_start(&writer->worker)) {
        int error = errno;
        if (output->file >= 0) {
            close(output->file);
        }
        free(writer);
        errno = error;
        return NULL;
    }
    output->old_file = open_old_file(options);
    return writer;
}

void writer_free(struct writer *writer) {
    if (!writer) {
        return;
    }
    for (writer_poll(writer); !writer->state.closed; writer_poll(writer)) {
        if (writer->state.busy) {
            usleep(1000);
        } else {
            writer_send(writer, TASK_CLOSE, writer->state.sent_change);
        }
    }
    worker_join(&writer->worker);
    record_queue_clear(&writer->waiting, writer->store);
    free(writer);
}

static bool provide_dictionary(struct writer *writer, unsigned number) {
    struct store_dictionary dictionary = store_dictionary(writer->store, number);
    if (writer->dictionary_serials[number] == dictionary.serial) {
        return true;
    }
    writer->dictionary_serials[number] = dictionary.serial;
    return record_queue_add_dictionary(&writer->waiting, number, dictionary.content);
}

static bool enqueue(struct writer *writer, const struct record *record,
                    const struct store_item *item, bool is_change) {
    if (record_version(record->type) > writer->needed_version) {
        writer->needed_version = record_version(record->type);
    }
    if (record->type == RECORD_FLUSH) {
        memset(writer->dictionary_serials, 0, sizeof writer->dictionary_serials);
    }
    if (record->type == RECORD_COLLECTION) {
        return record_queue_add_collection(&writer->waiting, writer->store, record, item,
                                           is_change);
    }
    return (record->type != RECORD_COMPRESSED_VALUE ||
            provide_dictionary(writer, record->dictionary)) &&
           record_queue_add(&writer->waiting, record, item);
}

static void add(struct writer *writer, const struct record *record, const struct store_item *item,
                bool is_change) {
    if (!writer->state.error && !enqueue(writer, record, item, is_change)) {
        writer->state.error = ENOMEM;
        writer->state.failed_step = "buffer writes for";
    }
}

void writer_add(struct writer *writer, const struct record *record, const struct store_item *item) {
    add(writer, record, item, true);
}

void writer_add_scanned(struct writer *writer, const struct record *record,
                        const struct store_item *item) {
    add(writer, record, item, false);
}

void writer_send(struct writer *writer, enum task task, uint64_t last_change) {
    if (writer->state.error) {
        /* Records are missing, so the thread must neither write on nor publish. */
        record_queue_clear(&writer->waiting, writer->store);
        writer->output.error = writer->state.error;
    } else if (writer->state.stall_error && task == TASK_CLOSE) {
        record_queue_clear(&writer->waiting,
                           writer->store); /* they would only take a snapshot's room */
    }
    writer->output.task = task;
    writer->output.queue = writer->waiting;
    writer->output.needed_version = writer->needed_version;
    writer->waiting = (struct record_queue){0};
    writer->state.sent_change = last_change;
    writer->state.busy = true;
    worker_send(&writer->worker, task == TASK_CLOSE);
}

void writer_look_for_room(struct writer *writer, uint64_t bytes) {
    writer->output.wanted_bytes = bytes;
}

void writer_poll(struct writer *writer) {
    struct writer_state *state = &writer->state;
    struct output *output = &writer->output;
    if (!state->busy || !worker_is_done(&writer->worker)) {
        return;
    }
    state->stall_error = output->was_cut_back ? output->error : 0;
    if (state->stall_error) {
        record_queue_put_back(&writer->waiting, &output->queue);
        output->error = 0;
        output->was_cut_back = output->was_refused_room = false;
    }
    if (!record_queue_clear_some(&output->queue, writer->store)) {
        eventfd_write(writer->worker.wakeup, 1); /* to go on in the next turn */
        return;
    }
    state->busy = false;
    state->published = output->published;
    state->removed_old_file = output->removed_old_file;
    state->lacks_room = output->lacks_room;
    state->closed = output->task == TASK_CLOSE;
    state->file_bytes = output->end.offset;
    state->free_bytes = output->free_bytes;
    if (output->error && !state->error) {
        state->error = output->error;
        state->failed_step = output->failed_step;
    }
    if (!state->error && !state->stall_error && output->task != TASK_WRITE) {
        state->synced_change = state->sent_change;
    }
}

struct writer_state writer_state(const struct writer *writer) {
    const struct record_queue *waiting = &writer->waiting;
    const struct record_queue *sent = &writer->output.queue;
    struct writer_state state = writer->state;
    state.waiting_bytes = record_queue_bytes(waiting);
    state.unwritten_bytes = state.waiting_bytes + record_queue_bytes(sent);
    state.collection_bytes = waiting->collection_bytes + sent->collection_bytes;
    state.backlog_bytes =
        state.unwritten_bytes - state.collection_bytes +
        size_over(waiting->changed_bytes + sent->changed_bytes,
                  size_max(waiting->largest_changed_bytes, sent->largest_changed_bytes));
    state.heap_bytes = sizeof *writer + waiting->heap_bytes + sent->heap_bytes;
    return state;
}

size_t writer_transit_bytes(const struct writer *writer) {
    return record_queue_transit_bytes(&writer->waiting) +
           record_queue_transit_bytes(&writer->output.queue);
}
