/* Making data files in memory, and loading them into a store on a frozen clock. The loader's fuzz
 * target uses this too. */
#ifndef LARDER_TESTS_UNIT_SERVICE_DISK_DATA_FILE_H
#define LARDER_TESTS_UNIT_SERVICE_DISK_DATA_FILE_H

#include "service/disk/loader.h"

/* The time of every load: 2033-05-18T03:33:20Z. */
#define NOW_MS ((uint64_t)2000000000000)

extern struct data_file {
    size_t length;
    char bytes[8 * MIB];
} data_file;

/* The first begins a version 1 file. */
void file_begin(void);
void file_begin_version(uint32_t version);
void file_add_frame(struct bytes payload, bool commits);
void file_add_frames(struct bytes records, size_t payload_bytes, bool commits);
/* Records wait for the next commit, which cuts them into frames. It returns the file's length. */
void file_add_record(struct record record, struct bytes value);
size_t file_commit(size_t payload_bytes);
/* A record_sink for the same, which needs no context. */
bool file_add_bytes(void *context, struct bytes bytes);
struct bytes file_bytes(void);
/* Takes the file from the disk instead. */
void file_read(const char *path);

extern struct load {
    struct store *store;
    struct loader *loader;
    int descriptor;
    struct load_report report;
    struct api_complaint complaint;
} loaded;

/* A store on the clock of the loads, which have the seed 0, and Unix time less that clock's. */
struct store *open_frozen_store(enum store_policy policy, size_t max_bytes, unsigned char seed);
int64_t frozen_offset_ms(void);

/* Each load has a new store, which lasts until the next or until unload. */
bool load_under(struct bytes file, enum store_policy policy, size_t max_bytes);
bool load(struct bytes file);
/* The two halves of load_under. */
void load_begin(struct bytes file, enum store_policy policy, size_t max_bytes);
bool load_finish(void);
/* The length to which the complaint says to truncate the file; 0 if it does not. */
size_t advised_length(void);
/* Expects that a load, even one that failed, has left no draft behind. */
void unload(void);

/* A loaded item's value as a client sees it, until the next call. */
struct bytes plain_value_of(struct store_item item);
/* Unix time; 0 for never. */
uint64_t expiry_of(const struct store_item *item);
/* A hash of all keys that are not due, with their types, deadlines and contents. */
uint64_t fingerprint_of(const struct store *store);

#endif
