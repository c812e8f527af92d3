/* Keeps each dictionary in one block with zstd's tables for it, and one context for them all. */
#include "store/compression/dictionaries.h"

#include <assert.h>

/* A frame's first byte says which optional fields follow, and ours have none. To insist on that
 * also keeps zstd from taking a frame for one of its older formats. */
#define FRAME_DESCRIPTOR 0

static size_t table_bytes_of(size_t length) {
    return ZSTD_estimateDDictSize(length, ZSTD_dlm_byRef);
}

static size_t block_bytes(size_t length) {
    return table_bytes_of(length) + length;
}

size_t dictionaries_cost(size_t length) {
    return allocator_cost(block_bytes(length));
}

size_t dictionaries_context_cost(void) {
    return allocator_cost(ZSTD_estimateDCtxSize());
}

static void close_idle_context(struct dictionaries *dictionaries) {
    if (dictionaries->context_block && dictionaries->count == 0) {
        allocator_put(dictionaries->allocator, dictionaries->context_block,
                      ZSTD_estimateDCtxSize());
        dictionaries->context_block = NULL;
        dictionaries->context = NULL;
        dictionaries->bytes -= dictionaries_context_cost();
    }
}

static bool open_context(struct dictionaries *dictionaries) {
    if (dictionaries->context_block) {
        return true;
    }
    void *block = allocator_get(dictionaries->allocator, ZSTD_estimateDCtxSize());
    if (!block) {
        return false;
    }
    dictionaries->context_block = block;
    dictionaries->bytes += dictionaries_context_cost();
    dictionaries->context = ZSTD_initStaticDCtx(block, ZSTD_estimateDCtxSize());
    return dictionaries->context &&
           !ZSTD_isError(ZSTD_DCtx_setParameter(dictionaries->context, ZSTD_d_format,
                                                ZSTD_f_zstd1_magicless));
}

static void drop(struct dictionaries *dictionaries, unsigned number) {
    struct dictionary *dictionary = &dictionaries->list[number];
    if (dictionary->block) {
        size_t length = dictionary->content.length;
        allocator_put(dictionaries->allocator, dictionary->block, block_bytes(length));
        *dictionary = (struct dictionary){0};
        dictionaries->bytes -= dictionaries_cost(length);
        dictionaries->count--;
        close_idle_context(dictionaries);
    }
}

void dictionaries_close(struct dictionaries *dictionaries) {
    for (unsigned number = 0; number < STORE_DICTIONARIES; number++) {
        drop(dictionaries, number);
    }
}

unsigned dictionaries_free_number(const struct dictionaries *dictionaries) {
    unsigned number = 0;
    while (number < STORE_DICTIONARIES && dictionaries->list[number].block) {
        number++;
    }
    return number;
}

enum store_status dictionaries_add(struct dictionaries *dictionaries, unsigned number,
                                   struct bytes content) {
    if (number >= STORE_DICTIONARIES || dictionaries->list[number].block) {
        return STORE_INVALID;
    }
    char *block = open_context(dictionaries)
                      ? allocator_get(dictionaries->allocator, block_bytes(content.length))
                      : NULL;
    if (!block) {
        close_idle_context(dictionaries);
        return STORE_NO_MEMORY;
    }
    size_t table_bytes = table_bytes_of(content.length);
    content.data = memcpy(block + table_bytes, content.data, content.length);
    dictionaries->list[number] = (struct dictionary){
        .block = block,
        .content = content,
        .tables = ZSTD_initStaticDDict(block, table_bytes, content.data, content.length,
                                       ZSTD_dlm_byRef, ZSTD_dct_fullDict),
        .serial = ++dictionaries->last_serial,
    };
    dictionaries->bytes += dictionaries_cost(content.length);
    dictionaries->count++;
    if (!dictionaries->list[number].tables) {
        drop(dictionaries, number);
        return STORE_INVALID;
    }
    return STORE_OK;
}

void dictionaries_release(struct dictionaries *dictionaries, unsigned number) {
    if (dictionaries->list[number].holds == 0 && dictionaries->users[number] == 0) {
        drop(dictionaries, number);
    }
}

void dictionaries_hold(struct dictionaries *dictionaries, unsigned number) {
    dictionaries->list[number].holds++;
}

void dictionaries_let_go(struct dictionaries *dictionaries, unsigned number) {
    dictionaries->list[number].holds--;
    dictionaries_release(dictionaries, number);
}

void dictionaries_release_all(struct dictionaries *dictionaries) {
    for (unsigned number = 0; number < STORE_DICTIONARIES && dictionaries->count > 0; number++) {
        dictionaries_release(dictionaries, number);
    }
}

struct store_dictionary dictionaries_describe(const struct dictionaries *dictionaries,
                                              unsigned number) {
    if (number >= STORE_DICTIONARIES) {
        return (struct store_dictionary){0};
    }
    const struct dictionary *dictionary = &dictionaries->list[number];
    return (struct store_dictionary){dictionary->content, dictionary->serial};
}

bool dictionaries_decode(const struct dictionaries *dictionaries, unsigned number,
                         struct bytes frame, char *space, size_t length) {
    return number < STORE_DICTIONARIES && dictionaries->list[number].block && frame.length > 0 &&
           frame.data[0] == FRAME_DESCRIPTOR &&
           ZSTD_decompress_usingDDict(dictionaries->context, space, length, frame.data,
                                      frame.length, dictionaries->list[number].tables) == length;
}

struct bytes dictionaries_expand(const struct dictionaries *dictionaries,
                                 const struct store_entry *entry, char *space) {
    if (!entry_is_compressed(entry)) {
        return entry_value(entry);
    }
    struct entry_form form = entry_form(entry);
    bool is_whole = dictionaries_decode(dictionaries, form.dictionary, entry_value(entry), space,
                                        form.plain_length);
    assert(is_whole); /* we made the frame, or decoded it when it was restored */
    (void)is_whole;
    return (struct bytes){space, form.plain_length};
}
