#include "service/disk/loader.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "api/parse/units.h"
#include "service/disk/reader.h"
#include "service/disk/writer.h"
#include "service/log.h"

/* Checking is about this share of the time. */
#define CHECKING_PERCENT 10

enum stage {
    STARTING,
    CHECKING,
    SEARCHING,
    APPLYING,
    SETTLING,
};

struct loader {
    struct store *store;
    const char *path;
    size_t max_bytes;
    enum stage stage;
    struct replay *replay;
    uint64_t bad_offset;
    struct load_report report;
    struct reader reader;
};

static void set_max_bytes(struct store *store, size_t bytes) {
    struct store_config config = *store_config(store);
    config.max_bytes = bytes;
    store_configure(store, &config);
}

struct loader *loader_open(const struct loader_options *options) {
    struct loader *loader = calloc(1, sizeof *loader);
    struct replay *replay = loader ? replay_open(options->store, options->unix_offset_ms) : NULL;
    if (!replay) {
        free(loader);
        return NULL;
    }
    struct stat status = {0};
    fstat(options->file, &status);
    loader->store = options->store;
    loader->path = options->path;
    loader->max_bytes = store_config(options->store)->max_bytes;
    loader->replay = replay;
    loader->reader.file = options->file;
    loader->report.file_bytes = (uint64_t)status.st_size;
    return loader;
}

void loader_close(struct loader *loader) {
    if (loader) {
        replay_close(loader->replay);
        free(loader);
    }
}

static enum load_progress damaged(const struct loader *loader, uint64_t offset, const char *how,
                                  struct api_complaint *complaint) {
    char rescue[128] = "";
    if (loader->report.end.offset > FILE_HEADER_BYTES) {
        snprintf(rescue, sizeof rescue,
                 "; or, to keep what comes before the damage, save a copy and run in its folder: "
                 "truncate -s %" PRIu64 " " DATA_FILE,
                 loader->report.end.offset);
    }
    complain(complaint,
             "%s is damaged at offset %" PRIu64 ": %s. It is untouched. Move it away to start "
             "empty%s",
             loader->path, offset, how, rescue);
    return LOAD_FAILED;
}

static enum load_progress too_large(const struct loader *loader, struct api_complaint *complaint) {
    complain(complaint,
             "%s holds more than fits within maxmemory (%s) and maxmemory-rss, and "
             "maxmemory-policy %s cannot evict the rest. It is untouched. Raise the limit, "
             "choose an allkeys policy, or move the file away to start empty",
             loader->path, loader->max_bytes ? human_size(loader->max_bytes).text : "none",
             store_policy_name(store_config(loader->store)->policy));
    return LOAD_FAILED;
}

static enum load_progress feed(struct loader *loader, const struct frame *frame,
                               const char *payload, struct api_complaint *complaint) {
    uint64_t offset = loader->reader.place.offset - FRAME_HEADER_BYTES - frame->length;
    switch (replay_feed(loader->replay, (struct bytes){payload, frame->length}, frame->commits)) {
    case REPLAY_FINE:
        return LOAD_UNFINISHED;
    case REPLAY_INVALID:
        return damaged(loader, offset, "a frame holds something other than records", complaint);
    case REPLAY_FULL:
        return too_large(loader, complaint);
    case REPLAY_NO_MEMORY:
        complain(complaint, "cannot load %s: %s", loader->path, strerror(ENOMEM));
        break;
    }
    return LOAD_FAILED;
}

static enum load_progress start(struct loader *loader, struct api_complaint *complaint) {
    struct file_header header;
    switch (reader_start(&loader->reader, &header)) {
    case HEADER_READ:
        loader->report.end = loader->reader.place;
        loader->stage = CHECKING;
        return LOAD_UNFINISHED;
    case HEADER_CUT_SHORT:
        return LOAD_FINISHED;
    case HEADER_FOREIGN:
        complain(
            complaint,
            "%s is not a larder data file, or is damaged at offset 0. It is untouched. Move it "
            "away to start empty, or choose another dir",
            loader->path);
        break;
    case HEADER_NEWER:
        complain(complaint,
                 "%s has format version %" PRIu32
                 " at offset 8, and this larder reads up to version "
                 "%u. It is untouched. Run a newer larder, or move the file away to start empty",
                 loader->path, header.version, FORMAT_VERSION);
        break;
    case HEADER_DAMAGED:
        return damaged(loader, 0, "its header does not match its checksum", complaint);
    }
    return LOAD_FAILED;
}

/* The same keys take a little more or less in a table with another seed. A cache that was full must
 * still load, so the limit is eased until the end. */
static size_t eased_bytes(const struct loader *loader) {
    return loader->max_bytes +
           size_min(loader->max_bytes / 1024 + 32 * KIB, SIZE_MAX - loader->max_bytes);
}

/* On its way a log can hold more than the store ever did, if it lacks some expiries. Where
 * that would stop start-up, only the end is held to the limit. */
static enum load_progress start_applying(struct loader *loader) {
    size_t bytes = eased_bytes(loader);
    bool has_log = replay_tally(loader->replay).records_after_snapshot > 0;
    if (has_log && store_config(loader->store)->policy == STORE_NOEVICTION) {
        bytes += size_min(bytes, SIZE_MAX - bytes);
    }
    set_max_bytes(loader->store, loader->max_bytes ? bytes : 0);
    replay_start_applying(loader->replay);
    store_hold_expiry(loader->store, true);
    loader->reader.place.offset = FILE_HEADER_BYTES;
    loader->stage = APPLYING;
    return LOAD_UNFINISHED;
}

static enum load_progress check(struct loader *loader, struct api_complaint *complaint) {
    struct frame frame;
    const char *payload;
    enum frame_reading reading = reader_next(&loader->reader, &frame, &payload);
    if (reading == FRAME_END || reading == FRAME_CUT_SHORT) {
        return start_applying(loader);
    }
    if (reading != FRAME_READ) {
        loader->bad_offset = loader->reader.place.offset;
        loader->stage = SEARCHING;
        /* A snapshot was synced before it got its name, so a crash cannot have spoilt it. */
        return reading == FRAME_DAMAGED || loader->report.snapshot_bytes == 0
                   ? damaged(loader, loader->bad_offset, "a frame does not match its checksum",
                             complaint)
                   : LOAD_UNFINISHED;
    }
    enum load_progress progress = feed(loader, &frame, payload, complaint);
    if (progress == LOAD_UNFINISHED && frame.commits) {
        loader->report.end = loader->reader.place;
        if (!loader->report.snapshot_bytes && replay_tally(loader->replay).snapshot_is_whole) {
            loader->report.snapshot_bytes = loader->report.end.offset;
        }
    }
    return progress;
}

/* What a crash leaves at the end of the log has nothing good after it. */
static enum load_progress search(struct loader *loader, struct api_complaint *complaint) {
    switch (reader_search(&loader->reader)) {
    case SEARCH_FOUND:
        return damaged(loader, loader->bad_offset,
                       "a frame does not match its checksum, and good ones follow it", complaint);
    case SEARCH_FAILED:
        return start_applying(loader);
    default:
        return LOAD_UNFINISHED;
    }
}

static enum load_progress apply(struct loader *loader, struct api_complaint *complaint) {
    if (loader->reader.place.offset >= loader->report.end.offset) {
        store_hold_expiry(loader->store, false);
        set_max_bytes(loader->store, loader->max_bytes);
        loader->stage = SETTLING;
        return LOAD_UNFINISHED;
    }
    struct frame frame;
    const char *payload;
    if (reader_next(&loader->reader, &frame, &payload) != FRAME_READ) {
        return damaged(loader, loader->reader.place.offset, "it changed while it was being loaded",
                       complaint);
    }
    return feed(loader, &frame, payload, complaint);
}

static enum load_progress settle(struct loader *loader, struct api_complaint *complaint) {
    if (store_catch_up(loader->store)) {
        return LOAD_UNFINISHED;
    }
    bool fits = loader->max_bytes == 0 || store_used_bytes(loader->store) <= eased_bytes(loader);
    return fits ? LOAD_FINISHED : too_large(loader, complaint);
}

enum load_progress loader_step(struct loader *loader, struct api_complaint *complaint) {
    static enum load_progress (*const STEPS[])(struct loader *,
                                               struct api_complaint *) = {[STARTING] = start,
                                                                          [CHECKING] = check,
                                                                          [SEARCHING] = search,
                                                                          [APPLYING] = apply,
                                                                          [SETTLING] = settle};
    enum load_progress progress = STEPS[loader->stage](loader, complaint);
    if (loader->reader.error) {
        complain(complaint, "cannot read %s at offset %" PRIu64 ": %s. It is untouched",
                 loader->path, loader->reader.place.offset, strerror(loader->reader.error));
        return LOAD_FAILED;
    }
    return progress;
}

struct load_report loader_report(const struct loader *loader) {
    struct load_report report = loader->report;
    uint64_t percent = loader->reader.place.offset * 100 / size_max(report.file_bytes, 1);
    report.percent = (unsigned)(loader->stage < APPLYING
                                    ? percent * CHECKING_PERCENT / 100
                                    : CHECKING_PERCENT + percent * (100 - CHECKING_PERCENT) / 100);
    report.tally = replay_tally(loader->replay);
    return report;
}
