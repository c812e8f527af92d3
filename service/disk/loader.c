/* Takes the file through its passes, within the memory limits, and words the complaints. */
#include "service/disk/loader.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "api/text/units.h"
#include "service/base/complaint.h"
#include "service/disk/folder.h"
#include "service/disk/reader.h"

/* Checking is about this share of the time, and so is surveying. */
#define PASS_PERCENT 10
/* The survey can have this much however tight the limits are. */
#define LEAST_SURVEY_BYTES (64 * KIB)
/* With no limit to go by, this holds two hundred million keys. */
#define MOST_SURVEY_BYTES (4 * GIB)
/* The same keys take a few more pages or fewer in another process. */
#define PAGE_TOLERANCE_BYTES (256 * KIB)
#define ROOM_A_TOLERATED_BYTE 128
#define QUICKLY_READ_BYTES (256 * MIB)
/* The kernel may read 16 MiB ahead, which is too much beside a smaller store than this. */
#define ROOMY_BYTES (256 * MIB)

enum stage {
    STARTING,
    CHECKING,
    SEARCHING,
    SURVEYING,
    APPLYING,
    SETTLING,
};

struct loader {
    struct store *store;
    const char *path;
    size_t max_bytes;
    size_t resident_limit;
    size_t idle_bytes;
    enum stage stage;
    struct replay *replay;
    uint64_t bad_offset;
    uint64_t sound_offset; /* the end of the last commit that this pass has taken */
    struct load_report report;
    struct reader reader;
};

/* The page cache counts against a container. There it is kept from one pass to the next only for a
 * file that is slow to read again, and that fits in the room of the store, which is still empty. */
static bool keeps_cache_between_passes(const struct loader *loader) {
    uint64_t bytes = loader->report.file_bytes;
    return loader->resident_limit == 0 ||
           (bytes > QUICKLY_READ_BYTES && bytes < loader->resident_limit);
}

struct loader *loader_open(const struct loader_options *options) {
    struct stat status;
    struct loader *loader = fstat(options->file, &status) == 0 ? calloc(1, sizeof *loader) : NULL;
    struct replay *replay = loader ? replay_open(options->store, options->unix_offset_ms) : NULL;
    if (!replay) {
        free(loader);
        return NULL;
    }
    loader->store = options->store;
    loader->path = options->path;
    loader->idle_bytes = options->idle_bytes;
    loader->replay = replay;
    loader->reader.file = options->file;
    loader->report.file_bytes = (uint64_t)status.st_size;
    return loader;
}

void loader_close(struct loader *loader) {
    if (loader) {
        loader->reader.keeps_cache = false;
        reader_release_cache(&loader->reader);
        replay_close(loader->replay);
        free(loader);
    }
}

static enum load_progress damaged(const struct loader *loader, uint64_t offset, const char *how,
                                  struct api_complaint *complaint) {
    char rescue[128] = "";
    if (loader->sound_offset > FILE_HEADER_BYTES) {
        snprintf(rescue, sizeof rescue,
                 "; or, to keep what comes before the damage, save a copy and run in its folder: "
                 "truncate -s %" PRIu64 " " DATA_FILE,
                 loader->sound_offset);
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

static enum load_progress short_of_memory(const struct loader *loader,
                                          struct api_complaint *complaint) {
    complain(complaint, "cannot load %s: %s", loader->path, strerror(ENOMEM));
    return LOAD_FAILED;
}

static enum load_progress feed(struct loader *loader, const struct frame *frame,
                               const char *payload, struct api_complaint *complaint) {
    uint64_t offset = loader->reader.place.offset - FRAME_HEADER_BYTES - frame->length;
    switch (replay_feed(loader->replay, (struct bytes){payload, frame->length}, frame->commits)) {
    case REPLAY_FINE:
        loader->sound_offset = frame->commits ? loader->reader.place.offset : loader->sound_offset;
        return LOAD_UNFINISHED;
    case REPLAY_INVALID:
        return damaged(loader, offset, "a frame holds something other than records", complaint);
    case REPLAY_MISSING_DICTIONARY:
        return damaged(loader, offset, "the dictionary of a compressed value is missing",
                       complaint);
    case REPLAY_BAD_DICTIONARY:
        return damaged(loader, offset, "a compression dictionary is not valid", complaint);
    case REPLAY_BAD_COMPRESSED_VALUE:
        return damaged(loader, offset, "a compressed value cannot be decompressed", complaint);
    case REPLAY_MALFORMED_EFFECTS:
        return damaged(loader, offset, "a record holds something other than effects", complaint);
    case REPLAY_UNSUITABLE_EFFECTS:
        return damaged(loader, offset, "an effect does not suit the value of its key", complaint);
    case REPLAY_FULL:
        return too_large(loader, complaint);
    default:
        return short_of_memory(loader, complaint);
    }
}

static enum load_progress start(struct loader *loader, struct api_complaint *complaint) {
    loader->max_bytes = store_config(loader->store)->max_bytes;
    loader->resident_limit = store_stats(loader->store).resident_limit;
    loader->reader.keeps_cache = keeps_cache_between_passes(loader);
    if (loader->resident_limit < ROOMY_BYTES) {
        loader->reader.ahead_bytes = loader->resident_limit / 32;
    }
    reader_release_cache(&loader->reader);
    struct file_header header;
    switch (reader_start(&loader->reader, &header)) {
    case HEADER_READ:
        loader->report.end = loader->reader.place;
        loader->report.version = header.version;
        replay_start_looking(loader->replay, header.version);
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

/* The lower of the store's two limits. */
static size_t store_room(const struct loader *loader, size_t without_limit) {
    return size_min(loader->max_bytes ? loader->max_bytes : without_limit,
                    loader->resident_limit ? loader->resident_limit : without_limit);
}

/* The same keys take a little more or less in a table with another seed. */
static size_t tolerance(const struct loader *loader) {
    return store_room(loader, SIZE_MAX) / 1024 + 32 * KIB;
}

/* Keys come back in another order. Small values that lay together are then spread among the large
 * ones, and the allocator's records of their slabs take up to 0.6% of the room more. */
static size_t page_tolerance(const struct loader *loader) {
    return tolerance(loader) + PAGE_TOLERANCE_BYTES +
           store_room(loader, SIZE_MAX) / ROOM_A_TOLERATED_BYTE;
}

static enum load_progress start_pass(struct loader *loader, enum stage stage) {
    reader_release_cache(&loader->reader);
    loader->reader.place.offset = loader->sound_offset = FILE_HEADER_BYTES;
    loader->stage = stage;
    return LOAD_UNFINISHED;
}

/* The store is still empty, so the survey's table can borrow its room. That is enough, since a key
 * takes twice as much in the store. The fates are kept while the store fills, so they get a third
 * of the idle budgets instead. */
static enum load_progress start_surveying(struct loader *loader, struct api_complaint *complaint) {
    size_t table_bytes = size_max(store_room(loader, MOST_SURVEY_BYTES), LEAST_SURVEY_BYTES);
    size_t fate_bytes = size_max(loader->idle_bytes / 3, LEAST_SURVEY_BYTES);
    return replay_start_surveying(loader->replay, table_bytes, fate_bytes)
               ? start_pass(loader, SURVEYING)
               : short_of_memory(loader, complaint);
}

/* Only the final state is held to the limits. If the survey could not judge every value, some are
 * stored only to be removed later, and another third of the idle budgets is lent for them. An
 * element was on a client's account when it was written, and may use those budgets again. */
static enum load_progress start_applying(struct loader *loader) {
    bool surveyed = replay_start_applying(loader->replay);
    replay_limit_scratch(loader->replay, loader->resident_limit ? loader->idle_bytes : SIZE_MAX);
    store_hold_expiry(loader->store, true);
    store_begin_restoring(loader->store,
                          page_tolerance(loader) + (surveyed ? 0 : loader->idle_bytes / 3));
    start_pass(loader, APPLYING);
    loader->reader.keeps_cache = false;
    return LOAD_UNFINISHED;
}

static enum load_progress check(struct loader *loader, struct api_complaint *complaint) {
    struct frame frame;
    const char *payload;
    enum frame_reading reading = reader_next(&loader->reader, &frame, &payload);
    if (reading == FRAME_END || reading == FRAME_CUT_SHORT) {
        return start_surveying(loader, complaint);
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

/* A crash can spoil only the end of the log. So a good frame after a bad one means damage. */
static enum load_progress search(struct loader *loader, struct api_complaint *complaint) {
    switch (reader_search(&loader->reader)) {
    case SEARCH_FOUND:
        return damaged(loader, loader->bad_offset,
                       "a frame does not match its checksum, and good ones follow it", complaint);
    case SEARCH_FAILED:
        return start_surveying(loader, complaint);
    default:
        return LOAD_UNFINISHED;
    }
}

static bool is_at_last_commit(const struct loader *loader) {
    return loader->reader.place.offset >= loader->report.end.offset;
}

static enum load_progress feed_again(struct loader *loader, struct api_complaint *complaint) {
    struct frame frame;
    const char *payload;
    if (reader_next(&loader->reader, &frame, &payload) != FRAME_READ) {
        return damaged(loader, loader->reader.place.offset, "it changed while it was being loaded",
                       complaint);
    }
    return feed(loader, &frame, payload, complaint);
}

static enum load_progress survey(struct loader *loader, struct api_complaint *complaint) {
    return is_at_last_commit(loader) ? start_applying(loader) : feed_again(loader, complaint);
}

static enum load_progress apply(struct loader *loader, struct api_complaint *complaint) {
    if (!is_at_last_commit(loader)) {
        return feed_again(loader, complaint);
    }
    store_hold_expiry(loader->store, false);
    store_end_restoring(loader->store);
    loader->stage = SETTLING;
    return LOAD_UNFINISHED;
}

static bool is_within(size_t bytes, size_t limit, size_t tolerated) {
    return limit == 0 || size_over(bytes, limit) <= tolerated;
}

static enum load_progress settle(struct loader *loader, struct api_complaint *complaint) {
    if (store_catch_up(loader->store)) {
        return LOAD_UNFINISHED;
    }
    struct store_stats stats = store_stats(loader->store);
    bool fits = is_within(stats.used_bytes, loader->max_bytes, tolerance(loader)) &&
                is_within(size_over(stats.resident_bytes, stats.transit_bytes),
                          loader->resident_limit, page_tolerance(loader));
    return fits ? LOAD_FINISHED : too_large(loader, complaint);
}

enum load_progress loader_step(struct loader *loader, struct api_complaint *complaint) {
    static enum load_progress (*const STEPS[])(struct loader *, struct api_complaint *) = {
        [STARTING] = start,   [CHECKING] = check, [SEARCHING] = search,
        [SURVEYING] = survey, [APPLYING] = apply, [SETTLING] = settle};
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
    unsigned before = PASS_PERCENT * ((loader->stage >= SURVEYING) + (loader->stage >= APPLYING));
    unsigned share = loader->stage >= APPLYING ? 100 - before : PASS_PERCENT;
    report.percent = before + (unsigned)(size_min(percent, 100) * share / 100);
    report.tally = replay_tally(loader->replay);
    return report;
}
