/* Generated JSON documents, and a store that compresses them. */
#ifndef LARDER_TESTS_UNIT_STORE_COMPRESSION_DOCUMENTS_H
#define LARDER_TESTS_UNIT_STORE_COMPRESSION_DOCUMENTS_H

#include "tests/unit/store/fixture.h"

#define LONGEST_DOCUMENT (STORE_MAX_COMPRESSIBLE_BYTES + 1)

/* Documents of one shape have the same names and words, and share none with other shapes. */
struct document {
    unsigned key;
    size_t length;
    unsigned shape;
    uint64_t ttl_ms; /* 0 for none */
};

/* The bytes hold until the next call. */
struct bytes document_text(struct document document);
struct store_write document_write(struct document document);
enum store_status put_document(struct document document);
/* Writes `count` keys from `.key` on, with housekeeping after each. */
#define PUT_DOCUMENTS(count, ...) put_documents(count, (struct document){__VA_ARGS__})
void put_documents(unsigned count, struct document first);
/* Expects each of them to be there, byte for byte. */
#define EXPECT_DOCUMENTS(count, ...) expect_documents(count, (struct document){__VA_ARGS__})
void expect_documents(unsigned count, struct document first);

/* The item with its value whole, which holds until the next call. */
struct store_item expanded(struct store_item item);
bool is_compressed(unsigned key);

/* With defrag on, as it is in the service. It trains in place. */
void open_compressing(enum store_compression mode, enum store_policy policy, size_t max_bytes);
/* Housekeeping, until compression has nothing more to do. */
void finish_compressing(void);

/* The same store, but each training waits until the test runs it. */
struct test_helper {
    bool refuses;
    void (*work)(void *argument); /* NULL if none waits */
    void *argument;
};

extern struct test_helper test_helper;

void open_with_helper(enum store_compression mode, enum store_policy policy, size_t max_bytes);
void run_helper(void);

#endif
