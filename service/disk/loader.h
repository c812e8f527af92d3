/* Loads a data file into an empty store, a slice at a time. All of its checksums and records are
 * checked before any of it is applied; only what zstd refuses, and effects that do not suit their
 * key, are found later. The file is never written to. */
#ifndef LARDER_SERVICE_DISK_LOADER_H
#define LARDER_SERVICE_DISK_LOADER_H

#include "api/api.h"
#include "service/disk/replay.h"

struct loader;

struct loader_options {
    struct store *store;
    int file;         /* stays the caller's */
    const char *path; /* for messages; must outlast the loader */
    int64_t unix_offset_ms;
    size_t idle_bytes; /* what it may take beyond the store's limits */
};

/* NULL, with errno, if memory is short or the file cannot be examined. */
struct loader *loader_open(const struct loader_options *options);
/* Accepts NULL. */
void loader_close(struct loader *loader);

enum load_progress {
    LOAD_UNFINISHED,
    LOAD_FINISHED,
    LOAD_FAILED, /* the complaint names the file, the offset and the way out */
};

/* Does about a frame's worth. */
enum load_progress loader_step(struct loader *loader, struct api_complaint *complaint);

struct load_report {
    unsigned percent;
    uint32_t version; /* of the format */
    uint64_t file_bytes;
    struct frame_place end;  /* of the last commit; the rest of the file is a torn tail */
    uint64_t snapshot_bytes; /* the rest is log */
    struct replay_tally tally;
};

struct load_report loader_report(const struct loader *loader);

#endif
