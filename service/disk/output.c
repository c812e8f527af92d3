/* The system calls of each task, in the order that keeps the file sound through a crash. */
#include "service/disk/output.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "service/disk/volume.h"

/* After a sync, the page cache is given back once there is this much of it. */
#define RELEASE_STEP_BYTES (64 * KIB)
#define MEASURING_STEP_BYTES (64 * KIB)

static bool succeeded(struct output *output, bool success, const char *step) {
    if (!success && !output->error) {
        output->error = errno;
        output->failed_step = step;
    }
    return success;
}

static bool got_room(struct output *output, bool success) {
    if (!succeeded(output, success, "write")) {
        output->was_refused_room = error_means_no_space(output->error);
        output->lacks_room =
            output->was_refused_room &&
            (output->error == EDQUOT || folder_free_bytes(output->folder) < output->needed_bytes);
    }
    return success;
}

/* ---- The page cache ----
 *
 * It counts against a container, and what is unwritten cannot be reclaimed. Nobody will read it. */

/* Always from the start: the kernel passes over a run of pages that the range covers only in part.
 * It is advice, so a failure changes nothing. */
static void release_cache(struct output *output, uint64_t offset) {
    if (offset >= output->released_offset + RELEASE_STEP_BYTES) {
        posix_fadvise(output->file, 0, (off_t)offset, POSIX_FADV_DONTNEED);
        output->released_offset = offset;
    }
}

static bool sync_file(struct output *output) {
    if (!succeeded(output, fdatasync(output->file) == 0, "sync")) {
        return false;
    }
    output->flushed_offset = output->end.offset;
    release_cache(output, output->end.offset);
    return true;
}

static bool is_unsupported(int error) {
    return error == ENOSYS || error == EINVAL || error == ESPIPE || error == EOPNOTSUPP ||
           error == EPERM; /* from a seccomp filter */
}

/* Waits until the last stretch of the file is on the disk, and starts the writing of this one. The
 * kernel reports a failed write only once, so an error here is one that the next sync will not
 * have. */
static bool flush_stretch(struct output *output) {
    unsigned flags = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE;
    if (sync_file_range(output->file, 0, 0, flags) != 0) {
        return is_unsupported(errno) ? sync_file(output) : succeeded(output, false, "write");
    }
    release_cache(output, output->flushed_offset);
    output->flushed_offset = output->end.offset;
    return true;
}

/* ---- Writing ---- */

static bool write_at(struct output *output, uint64_t offset, struct bytes bytes) {
    for (size_t done = 0; done < bytes.length;) {
        errno = ENOSPC; /* for a write of nothing, which sets none */
        ssize_t written =
            pwrite(output->file, bytes.data + done, bytes.length - done, (off_t)(offset + done));
        if (written < 0 && errno == EINTR) {
            continue;
        }
        if (!got_room(output, written > 0)) {
            return false;
        }
        done += (size_t)written;
    }
    return true;
}

static bool append(struct output *output, const char *data, size_t length) {
    if (!write_at(output, output->end.offset, (struct bytes){data, length})) {
        return false;
    }
    output->end.offset += length;
    return output->end.offset - output->flushed_offset < output->stretch_bytes ||
           flush_stretch(output);
}

static bool write_frame(struct output *output, bool commits) {
    struct bytes payload = {output->frame + FRAME_HEADER_BYTES, output->payload_length};
    frame_header_write(output->frame, output->end, payload, commits);
    output->payload_length = 0;
    return append(output, output->frame, FRAME_HEADER_BYTES + payload.length);
}

static bool add_to_frames(void *context, struct bytes bytes) {
    struct output *output = context;
    for (size_t done = 0; done < bytes.length;) {
        if (output->payload_length == FRAME_MAX_PAYLOAD && !write_frame(output, false)) {
            return false;
        }
        size_t part = size_min(bytes.length - done, FRAME_MAX_PAYLOAD - output->payload_length);
        memcpy(output->frame + FRAME_HEADER_BYTES + output->payload_length, bytes.data + done,
               part);
        output->payload_length += part;
        done += part;
    }
    return true;
}

/* Only the end of a queue is a commit, so no transaction and no collection is ever cut by one. */
static bool write_queue(struct output *output) {
    return record_queue_write(&output->queue, add_to_frames, output) &&
           (output->payload_length == 0 || write_frame(output, true));
}

/* The header must be on the disk before a record that its old version does not have. For a draft,
 * the sync before it is published sees to that. */
static bool raise_version(struct output *output) {
    if (!output->queue.first || output->needed_version <= output->version) {
        return true;
    }
    char header[FILE_HEADER_BYTES];
    file_header_write_version(header,
                              (struct file_header){output->needed_version, output->end.salt});
    if (!write_at(output, 0, (struct bytes){header, sizeof header}) ||
        (output->published && !sync_file(output))) {
        return false;
    }
    output->version = output->needed_version;
    return true;
}

/* ---- The file and its name ---- */

static bool is_as_we_left_it(struct output *output, bool unchanged) {
    errno = ESTALE;
    return succeeded(output, unchanged, "find");
}

static bool has_its_length(struct output *output) {
    struct stat status;
    return succeeded(output, fstat(output->file, &status) == 0, "examine") &&
           is_as_we_left_it(output, (uint64_t)status.st_size == output->end.offset);
}

static bool has_its_name(struct output *output) {
    const char *name = output->published ? DATA_FILE : DRAFT_FILE;
    return is_as_we_left_it(output, !folder_has_lost(output->folder, name, output->file));
}

static bool sync_folder(struct output *output) {
    return succeeded(output, folder_sync(output->folder.descriptor), "sync the folder of");
}

/* Drops what lies past the end, be it a torn tail or room that was reserved. */
static bool trim(struct output *output) {
    return succeeded(output, ftruncate(output->file, (off_t)output->end.offset) == 0, "truncate");
}

/* A torn tail would otherwise end up in the middle. The folder is synced in case the last process
 * ended just after its rename. */
static bool resume_file(struct output *output) {
    struct stat status;
    return succeeded(output, fstat(output->file, &status) == 0, "examine") &&
           ((uint64_t)status.st_size < output->end.offset || trim(output)) && sync_folder(output);
}

/* The volume is asked first, since a reservation that fails may take all there is for a moment. */
static bool reserve_room(struct output *output) {
    bool fits = folder_free_bytes(output->folder) >= output->needed_bytes;
    errno = ENOSPC;
    return got_room(output, fits && volume_reserve(output->file, 0, output->needed_bytes));
}

/* With the old file gone, the draft goes on whether or not it can reserve its room. */
static void take_room_of_old_file(struct output *output) {
    output->removed_old_file =
        (output->room == ROOM_OF_OLD_FILE_ANYHOW || volume_is_filled_by(output->old_file)) &&
        volume_remove_data_file(output->folder, output->old_file);
    if (output->removed_old_file) {
        volume_reserve(output->file, 0, output->needed_bytes);
    }
}

static bool find_room(struct output *output) {
    if (output->old_file >= 0) {
        take_room_of_old_file(output);
    }
    return output->room != ROOM_RESERVED || reserve_room(output);
}

static bool create_draft(struct output *output) {
    int folder = output->folder.descriptor;
    if (!succeeded(output, folder_follow(output->folder), "claim the folder for") ||
        !succeeded(output, unlinkat(folder, DRAFT_FILE, 0) == 0 || errno == ENOENT, "create")) {
        return false;
    }
    char header[FILE_HEADER_BYTES];
    file_header_write(header, output->end.salt);
    output->file =
        openat(folder, DRAFT_FILE, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, PRIVATE_MODE);
    return succeeded(output, output->file >= 0, "create") && find_room(output) &&
           append(output, header, sizeof header);
}

static bool prepare(struct output *output) {
    output->prepared =
        output->prepared || (output->published ? resume_file(output) : create_draft(output));
    if (output->old_file >= 0) {
        close(output->old_file);
        output->old_file = -1;
    }
    return output->prepared;
}

static bool publish(struct output *output) {
    int folder = output->folder.descriptor;
    output->published =
        succeeded(output, renameat(folder, DRAFT_FILE, folder, DATA_FILE) == 0, "rename");
    return output->published && sync_folder(output) && has_its_name(output);
}

/* It probes again once a quarter of what it found is used. A probe reserves room for a moment, so
 * it asks for at most half of what the volume has free. */
static void probe_quota(struct output *output, uint64_t volume_bytes) {
    uint64_t end = output->end.offset;
    uint64_t most = size_min(output->wanted_bytes, volume_bytes / 2);
    if (most > 0 && end >= output->next_probing_offset) {
        uint64_t found = volume_probe_quota(output->file, end, most);
        output->quota_offset = found == UINT64_MAX ? UINT64_MAX : end + found;
        output->next_probing_offset = end + size_min(found, most) / 4;
    }
}

static void measure_free_space(struct output *output) {
    if (output->published && output->end.offset >= output->next_measuring_offset) {
        uint64_t volume_bytes = folder_free_bytes(output->folder);
        probe_quota(output, volume_bytes);
        output->free_bytes =
            size_min(volume_bytes, size_over(output->quota_offset, output->end.offset));
        output->next_measuring_offset = output->end.offset + MEASURING_STEP_BYTES;
    }
}

static void cut_back(struct output *output, uint64_t commit_offset) {
    output->end.offset = commit_offset;
    output->flushed_offset = size_min(output->flushed_offset, commit_offset);
    output->was_cut_back = trim(output);
}

/* Errors are ignored: by now all that the file holds is synced, or has been given up. */
static void close_file(struct output *output) {
    if (output->old_file >= 0) {
        close(output->old_file);
    }
    if (output->file < 0) {
        return;
    }
    if (output->published) {
        posix_fadvise(output->file, 0, 0, POSIX_FADV_DONTNEED);
    } else {
        unlinkat(output->folder.descriptor, DRAFT_FILE, 0); /* or else the next draft says why */
    }
    close(output->file); /* slow for a large file that has been replaced */
}

/* The length is checked first, since a write would hide that the file was cut. The name is checked
 * last, so that nothing counts as synced that a restart would not find. */
void output_run_task(struct output *output) {
    bool abandoned = output->task == TASK_CLOSE && !output->published;
    uint64_t commit_offset = output->end.offset;
    bool done = !abandoned && !output->error && prepare(output) && has_its_length(output) &&
                raise_version(output) && write_queue(output) &&
                (output->task != TASK_PUBLISH || trim(output)) &&
                (output->task == TASK_WRITE || sync_file(output)) && has_its_name(output);
    if (done && output->task == TASK_PUBLISH) {
        publish(output);
    } else if (output->task == TASK_CLOSE) {
        close_file(output);
    } else if (done) {
        measure_free_space(output);
    } else if (output->published && output->was_refused_room) {
        cut_back(output, commit_offset);
    }
}
