/* The dictionaries, and decompressing with them. All that it takes to read a value is allocated
 * with its dictionary, so reading cannot fail. */
#ifndef LARDER_STORE_COMPRESSION_DICTIONARIES_H
#define LARDER_STORE_COMPRESSION_DICTIONARIES_H

#include "store/compression/zstd.h"
#include "store/index/entry.h"
#include "store/memory/allocator.h"

struct dictionary {
    char *block; /* zstd's tables, then the content; NULL if the number is free */
    struct bytes content;
    const ZSTD_DDict *tables;
    uint64_t serial;
    unsigned holds; /* other than by entries */
};

/* Starts zeroed, but for the pointers. */
struct dictionaries {
    struct allocator *allocator;
    const size_t *users; /* how many entries need each one */
    struct dictionary list[STORE_DICTIONARIES];
    size_t count;
    size_t bytes;
    uint64_t last_serial;
    void *context_block; /* while there is a dictionary */
    ZSTD_DCtx *context;
};

void dictionaries_close(struct dictionaries *dictionaries);

/* What one dictionary of this length takes, and what all of them share. */
size_t dictionaries_cost(size_t length);
size_t dictionaries_context_cost(void);

/* The lowest that is free, or STORE_DICTIONARIES. */
unsigned dictionaries_free_number(const struct dictionaries *dictionaries);
/* Copies the content. STORE_INVALID if zstd does not accept it, or the number is taken. */
enum store_status dictionaries_add(struct dictionaries *dictionaries, unsigned number,
                                   struct bytes content);
/* A hold keeps a dictionary that no entry needs. Letting go releases it. */
void dictionaries_hold(struct dictionaries *dictionaries, unsigned number);
void dictionaries_let_go(struct dictionaries *dictionaries, unsigned number);
/* Frees the dictionary, if there is one and nothing needs it. */
void dictionaries_release(struct dictionaries *dictionaries, unsigned number);
void dictionaries_release_all(struct dictionaries *dictionaries);

struct store_dictionary dictionaries_describe(const struct dictionaries *dictionaries,
                                              unsigned number);

/* Whether there is such a dictionary, and the frame gives exactly `length` bytes. */
bool dictionaries_decode(const struct dictionaries *dictionaries, unsigned number,
                         struct bytes frame, char *space, size_t length);
/* The entry's value as a client sees it: where it lies if it is plain, and otherwise in `space`. */
struct bytes dictionaries_expand(const struct dictionaries *dictionaries,
                                 const struct store_entry *entry, char *space);

#endif
