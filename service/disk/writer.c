#include "service/disk/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "service/disk/spool.h"

/* Unwritten pages count against a container, and cannot be reclaimed until the disk has them. */
#define UNFLUSHED_BYTES (4 * MIB)

/* The thread's while it is busy, and otherwise the loop's. */
struct output {
    enum errand errand;
    struct spool spool;
    int folder;
    int file;
    struct frame_place end;
    uint64_t flushed_offset;
    bool prepared;
    bool published;
    int error;
    const char *failed_step;
    size_t payload_length;
    char frame[FRAME_HEADER_BYTES + FRAME_MAX_PAYLOAD];
};

struct writer {
    struct store *store;
    struct spool waiting;
    struct writer_state state;
    pthread_t thread;
    sem_t asked;
    atomic_bool done;
    int wakeup;
    struct output output;
};

/* ---- The thread ---- */

static bool succeeded(struct output *output, bool success, const char *step) {
    if (!success && !output->error) {
        output->error = errno;
        output->failed_step = step;
    }
    return success;
}

static bool append(struct output *output, const char *data, size_t length) {
    while (length > 0) {
        ssize_t written = pwrite(output->file, data, length, (off_t)output->end.offset);
        if (!succeeded(output, written >= 0, "write")) {
            return false;
        }
        data += written;
        length -= (size_t)written;
        output->end.offset += (uint64_t)written;
    }
    if (output->end.offset - output->flushed_offset < UNFLUSHED_BYTES) {
        return true;
    }
    /* Waits for the stretch before, and starts on this one. */
    output->flushed_offset = output->end.offset;
    int status =
        sync_file_range(output->file, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE);
    return succeeded(output, status == 0 || (errno != EIO && errno != ENOSPC), "write");
}

/* Cuts off a torn tail, which would otherwise end up in the middle. The folder is synced in case
 * the last process ended just after its rename. */
static bool resume_file(struct output *output) {
    return succeeded(output, ftruncate(output->file, (off_t)output->end.offset) == 0, "truncate") &&
           succeeded(output, fsync(output->folder) == 0, "sync the folder of");
}

static bool create_draft(struct output *output) {
    char header[FILE_HEADER_BYTES];
    file_header_write(header, output->end.salt);
    unlinkat(output->folder, DRAFT_FILE, 0);
    output->file =
        openat(output->folder, DRAFT_FILE, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, PRIVATE_MODE);
    return succeeded(output, output->file >= 0, "create") && append(output, header, sizeof header);
}

static bool prepare(struct output *output) {
    output->prepared =
        output->prepared || (output->published ? resume_file(output) : create_draft(output));
    return output->prepared;
}

static bool write_frame(struct output *output, bool commits) {
    struct bytes payload = {output->frame + FRAME_HEADER_BYTES, output->payload_length};
    frame_header_write(output->frame, output->end, payload, commits);
    output->payload_length = 0;
    return append(output, output->frame, FRAME_HEADER_BYTES + payload.length);
}

static bool write_spool(struct output *output) {
    for (const struct piece *piece = output->spool.first; piece; piece = piece->next) {
        for (size_t done = 0; done < piece->bytes.length;) {
            if (output->payload_length == FRAME_MAX_PAYLOAD && !write_frame(output, false)) {
                return false;
            }
            size_t part =
                size_min(piece->bytes.length - done, FRAME_MAX_PAYLOAD - output->payload_length);
            memcpy(output->frame + FRAME_HEADER_BYTES + output->payload_length,
                   piece->bytes.data + done, part);
            output->payload_length += part;
            done += part;
        }
    }
    return output->payload_length == 0 || write_frame(output, true);
}

static void run_errand(struct output *output) {
    bool abandoned = output->errand == ERRAND_CLOSE && !output->published;
    bool synced = !abandoned && !output->error && prepare(output) && write_spool(output) &&
                  output->errand != ERRAND_WRITE &&
                  succeeded(output, fdatasync(output->file) == 0, "sync");
    if (synced && output->errand == ERRAND_PUBLISH) {
        output->published = succeeded(
            output, renameat(output->folder, DRAFT_FILE, output->folder, DATA_FILE) == 0, "rename");
        succeeded(output, output->published && fsync(output->folder) == 0, "sync the folder of");
    }
    if (abandoned) {
        unlinkat(output->folder, DRAFT_FILE, 0);
    }
    if (output->errand == ERRAND_CLOSE && output->file >= 0) {
        close(output->file); /* slow for a large file that has been replaced */
    }
}

static void *work(void *context) {
    struct writer *writer = context;
    for (bool closing = false; !closing;) {
        while (sem_wait(&writer->asked) != 0) {
        }
        closing = writer->output.errand == ERRAND_CLOSE;
        run_errand(&writer->output);
        atomic_store(&writer->done, true);
        eventfd_write(writer->wakeup, 1);
    }
    return NULL;
}

/* ---- The loop's side ---- */

struct writer *writer_open(const struct writer_options *options) {
    struct writer *writer = calloc(1, sizeof *writer);
    if (!writer) {
        return NULL;
    }
    writer->store = options->store;
    writer->wakeup = options->wakeup;
    writer->output.folder = options->folder;
    writer->output.end = options->end;
    writer->output.flushed_offset = writer->state.file_bytes = options->end.offset;
    writer->output.published = writer->state.published = options->end.offset > 0;
    /* Opened now: by the first errand, the name may belong to a newer snapshot. */
    writer->output.file =
        writer->state.published ? openat(options->folder, DATA_FILE, O_WRONLY | O_CLOEXEC) : -1;
    int error = writer->state.published && writer->output.file < 0 ? errno : 0;
    sem_init(&writer->asked, 0, 0);
    error = error ? error : pthread_create(&writer->thread, NULL, work, writer);
    if (error) {
        if (writer->output.file >= 0) {
            close(writer->output.file);
        }
        free(writer);
        errno = error;
        return NULL;
    }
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
            writer_send(writer, ERRAND_CLOSE, writer->state.sent_change);
        }
    }
    pthread_join(writer->thread, NULL);
    sem_destroy(&writer->asked);
    spool_clear(&writer->waiting, writer->store);
    free(writer);
}

void writer_add(struct writer *writer, const struct record *record, const struct store_item *item) {
    if (!writer->state.error && !spool_add(&writer->waiting, record, item)) {
        writer->state.error = ENOMEM;
        writer->state.failed_step = "buffer writes for";
    }
}

void writer_send(struct writer *writer, enum errand errand, uint64_t last_change) {
    if (writer->state.error) {
        /* Records are missing, so the thread must neither write on nor publish. */
        spool_clear(&writer->waiting, writer->store);
        writer->output.error = writer->state.error;
    }
    writer->output.errand = errand;
    writer->output.spool = writer->waiting;
    writer->waiting = (struct spool){0};
    writer->state.sent_change = last_change;
    writer->state.busy = true;
    atomic_store(&writer->done, false);
    sem_post(&writer->asked);
}

void writer_poll(struct writer *writer) {
    struct writer_state *state = &writer->state;
    struct output *output = &writer->output;
    if (!state->busy || !atomic_load(&writer->done)) {
        return;
    }
    if (!spool_clear_some(&output->spool, writer->store)) {
        eventfd_write(writer->wakeup, 1); /* to go on in the next turn */
        return;
    }
    state->busy = false;
    state->published = output->published;
    state->closed = output->errand == ERRAND_CLOSE;
    state->file_bytes = output->end.offset;
    if (output->error && !state->error) {
        state->error = output->error;
        state->failed_step = output->failed_step;
    }
    if (!state->error && output->errand != ERRAND_WRITE) {
        state->synced_change = state->sent_change;
    }
}

struct writer_state writer_state(const struct writer *writer) {
    struct writer_state state = writer->state;
    state.waiting_bytes = spool_bytes(&writer->waiting);
    state.backlog_bytes = state.waiting_bytes + spool_bytes(&writer->output.spool);
    state.heap_bytes =
        sizeof *writer + writer->waiting.heap_bytes + writer->output.spool.heap_bytes;
    return state;
}
