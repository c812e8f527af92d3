/* Builds the file in a static buffer, and gives it to the loader as a memory file. */
#include "tests/unit/service/disk/data_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xxhash.h>

#include "tests/unit/expect.h"
#include "tests/unit/fake_clock.h"

#define SALT 0x0123456789abcdefU

struct data_file data_file;
struct load loaded;

static struct data_file stream;
static struct fake_clock frozen = {.now_us = 5000000};

static char *extend(struct data_file *file, size_t length) {
    EXPECT_AT_MOST(file->length + length, sizeof file->bytes);
    file->length += length;
    return file->bytes + file->length - length;
}

static void append(struct data_file *file, struct bytes bytes) {
    if (bytes.length > 0) {
        memcpy(extend(file, bytes.length), bytes.data, bytes.length);
    }
}

void file_begin(void) {
    data_file.length = stream.length = 0;
    file_header_write(extend(&data_file, FILE_HEADER_BYTES), SALT);
}

void file_begin_version(uint32_t version) {
    file_begin();
    file_header_write_version(data_file.bytes, (struct file_header){version, SALT});
}

void file_add_frame(struct bytes payload, bool commits) {
    struct frame_place place = {SALT, data_file.length};
    frame_header_write(extend(&data_file, FRAME_HEADER_BYTES), place, payload, commits);
    append(&data_file, payload);
}

void file_add_frames(struct bytes records, size_t payload_bytes, bool commits) {
    for (size_t done = 0; done < records.length; done += payload_bytes) {
        size_t left = records.length - done;
        file_add_frame((struct bytes){records.data + done, size_min(left, payload_bytes)},
                       commits && left <= payload_bytes);
    }
}

void file_add_record(struct record record, struct bytes value) {
    char head[RECORD_MAX_BYTES];
    record.value_length = value.length;
    append(&stream, (struct bytes){head, record_write(head, &record)});
    append(&stream, value);
}

bool file_add_bytes(void *context, struct bytes bytes) {
    (void)context;
    append(&stream, bytes);
    return true;
}

size_t file_commit(size_t payload_bytes) {
    file_add_frames((struct bytes){stream.bytes, stream.length}, payload_bytes, true);
    stream.length = 0;
    return data_file.length;
}

struct bytes file_bytes(void) {
    return (struct bytes){data_file.bytes, data_file.length};
}

void file_read(const char *path) {
    FILE *file = fopen(path, "rb");
    EXPECT(file);
    data_file.length = fread(data_file.bytes, 1, sizeof data_file.bytes, file);
    fclose(file);
}

struct bytes plain_value_of(struct store_item item) {
    static char space[STORE_MAX_COMPRESSIBLE_BYTES];
    if (store_is_compressed(&item)) {
        store_decompress(loaded.store, &item, space);
    }
    return item.value;
}

struct store *open_frozen_store(enum store_policy policy, size_t max_bytes, unsigned char seed) {
    struct store *store = store_open(&(struct store_options){
        .config =
            {.max_bytes = max_bytes, .policy = policy, .samples = 5, .tenacity = 10, .hz = 10},
        .clock = {fake_clock_read, &frozen},
        .seed = {seed}});
    EXPECT(store);
    store_advance(store);
    EXPECT_EQUAL(store_now_ms(store) + (uint64_t)frozen_offset_ms(), NOW_MS);
    return store;
}

int64_t frozen_offset_ms(void) {
    return (int64_t)(NOW_MS - frozen.now_us / 1000 - 1); /* a store's time is never 0 */
}

uint64_t expiry_of(const struct store_item *item) {
    return item->deadline_ms == STORE_NO_DEADLINE
               ? 0
               : item->deadline_ms + (uint64_t)frozen_offset_ms();
}

struct fingerprint {
    const struct store *store;
    uint64_t sum;
};

static uint64_t hash_of(struct bytes bytes, uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.data, bytes.length, seed);
}

/* The order of a hash or a set depends on the store's seed. */
static void add_to_fingerprint(void *context, const struct store_item *item) {
    struct fingerprint *fingerprint = context;
    uint64_t seed = hash_of(item->key, item->deadline_ms * STORE_TYPE_COUNT + item->type);
    if (item->type == STORE_STRING) {
        struct store_digest digest = store_item_digest(fingerprint->store, item);
        fingerprint->sum += XXH3_64bits_withSeed(&digest, sizeof digest, seed);
        return;
    }
    bool is_ordered = item->type != STORE_HASH && item->type != STORE_SET;
    struct collection collection = collection_of(fingerprint->store, item);
    struct effect_text effect;
    for (size_t number = 0; collection_export(&collection, number, &effect); number++) {
        struct bytes head = {effect.head, effect.head_length};
        fingerprint->sum +=
            hash_of(effect.value, hash_of(effect.name, hash_of(head, seed + is_ordered * number)));
    }
}

uint64_t fingerprint_of(const struct store *store) {
    struct fingerprint fingerprint = {store, 0};
    for (uint64_t cursor = 0;
         (cursor = store_scan(store, cursor, add_to_fingerprint, &fingerprint)) != 0;) {
    }
    return fingerprint.sum;
}

void unload(void) {
    if (loaded.store) {
        EXPECT_EQUAL(store_transit_bytes(loaded.store), 0);
        store_close(loaded.store);
    }
    loaded = (struct load){0};
}

void load_begin(struct bytes file, enum store_policy policy, size_t max_bytes) {
    unload();
    loaded.store = open_frozen_store(policy, max_bytes, 0);
    loaded.descriptor = memfd_create("data", 0);
    EXPECT(loaded.descriptor >= 0);
    EXPECT_EQUAL(write(loaded.descriptor, file.data, file.length), file.length);
    loaded.loader = loader_open(
        &(struct loader_options){loaded.store, loaded.descriptor, "FILE", frozen_offset_ms(), 0});
    EXPECT(loaded.loader);
}

bool load_finish(void) {
    enum load_progress progress;
    do {
        progress = loader_step(loaded.loader, &loaded.complaint);
        loaded.report = loader_report(loaded.loader);
        EXPECT_AT_MOST(loaded.report.percent, 100);
    } while (progress == LOAD_UNFINISHED);
    loader_close(loaded.loader);
    close(loaded.descriptor);
    return progress == LOAD_FINISHED;
}

bool load_under(struct bytes file, enum store_policy policy, size_t max_bytes) {
    load_begin(file, policy, max_bytes);
    return load_finish();
}

bool load(struct bytes file) {
    return load_under(file, STORE_NOEVICTION, 0);
}

size_t advised_length(void) {
    static const char COMMAND[] = "truncate -s ";
    const char *advice = strstr(loaded.complaint.text, COMMAND);
    return advice ? strtoul(advice + strlen(COMMAND), NULL, 10) : 0;
}
