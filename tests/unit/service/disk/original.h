/* A store of collections, whose scan and changes go through a record queue into the file of
 * data_file.h. Its hash has another seed than the stores that load that file. */
#ifndef LARDER_TESTS_UNIT_SERVICE_DISK_ORIGINAL_H
#define LARDER_TESTS_UNIT_SERVICE_DISK_ORIGINAL_H

#include "service/disk/record_queue.h"
#include "tests/unit/service/disk/data_file.h"

extern struct store *original;

/* It also begins the file. */
void original_open(enum store_policy policy, size_t max_bytes);
/* Expects that no pin is left. It also unloads. */
void original_close(void);

/* From then on, its changes are queued. */
void original_record(void);
/* Queues one step of a scan, and returns the next cursor. */
uint64_t original_scan(uint64_t cursor);
/* Writes the queue as one commit, and returns the file's length. */
size_t original_commit(size_t payload_bytes);
/* Queues and commits all of it. */
size_t original_save(void);

struct store_room any_room(void);
/* The key is a letter and a number. It holds until the next call but one. */
struct bytes key_of(char letter, unsigned number);
/* Bytes that differ for each number, if there are enough of them. They hold until the next call. */
struct bytes text_of(unsigned number, size_t length);

struct elements {
    enum store_type type;
    unsigned first; /* they are numbered, and put in the place of any with the same numbers */
    unsigned count;
    size_t length;
};

/* Each is one edit. The second takes up to `count` elements from about the middle. */
enum store_status add_elements(struct bytes key, struct elements elements);
void remove_elements(struct bytes key, enum store_type type, size_t count);
/* Adds in many edits, which must succeed. */
void build(struct bytes key, struct elements elements);

#endif
