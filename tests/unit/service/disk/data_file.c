/* Builds the file in a static buffer, and gives it to the loader as a memory file. */
#include "tests/unit/service/disk/data_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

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

void file_add_record(struct record record, struct bytes value) {
    char head[RECORD_MAX_BYTES];
    record.value_length = value.length;
    append(&stream, (struct bytes){head, record_write(head, &record)});
    append(&stream, value);
}

size_t file_commit(size_t payload_bytes) {
    for (size_t done = 0; done < stream.length; done += payload_bytes) {
        size_t left = stream.length - done;
        file_add_frame((struct bytes){stream.bytes + done, size_min(left, payload_bytes)},
                       left <= payload_bytes);
    }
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

static int64_t unix_offset_ms(void) {
    return (int64_t)(NOW_MS - store_now_ms(loaded.store));
}

uint64_t expiry_of(const struct store_item *item) {
    return item->deadline_ms == STORE_NO_DEADLINE ? 0
                                                  : item->deadline_ms + (uint64_t)unix_offset_ms();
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
    loaded.store = store_open(&(struct store_options){
        .config =
            {.max_bytes = max_bytes, .policy = policy, .samples = 5, .tenacity = 10, .hz = 10},
        .clock = {fake_clock_read, &frozen}});
    loaded.descriptor = memfd_create("data", 0);
    EXPECT(loaded.store && loaded.descriptor >= 0);
    EXPECT_EQUAL(write(loaded.descriptor, file.data, file.length), file.length);
    store_advance(loaded.store);
    loaded.loader = loader_open(
        &(struct loader_options){loaded.store, loaded.descriptor, "FILE", unix_offset_ms(), 0});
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
