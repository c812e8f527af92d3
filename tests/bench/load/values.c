/* Draws random values, cuts letters from a pool, or looks up the lines of a file. */
#include "tests/bench/load/values.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* A value of letters starts at any of this many places in the pool. */
#define LETTER_STARTS (64 * KIB)

struct values {
    enum {
        RANDOM,
        LETTERS,
        LINES
    } kind;
    char *bytes; /* the latest random values, the pool, or the file */
    size_t length;
    size_t slots, slot_bytes, next_slot; /* random values take these in turn */
    struct bytes *lines;
    size_t line_count;
};

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(size_max(count, 1), size_max(size, 1));
    if (!memory) {
        err(EXIT_FAILURE, "%zu times %zu bytes for values", count, size);
    }
    return memory;
}

struct values *values_open_random(size_t most_bytes, size_t group) {
    struct values *values = allocate(1, sizeof *values);
    *values = (struct values){RANDOM, allocate(group, most_bytes), .slots = group,
                              .slot_bytes = most_bytes};
    return values;
}

struct values *values_open_letters(size_t most_bytes) {
    static const char ALPHABET[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
    struct values *values = allocate(1, sizeof *values);
    size_t length = LETTER_STARTS + most_bytes;
    *values = (struct values){LETTERS, allocate(length, 1), .length = length};
    for (size_t i = 0; i < length; i++) {
        values->bytes[i] = ALPHABET[scramble(i) % (sizeof ALPHABET - 1)];
    }
    return values;
}

/* Removes the first line from a text that ends in a line feed, and returns it without its own. */
static struct bytes take_line(struct bytes *text) {
    const char *end = memchr(text->data, '\n', text->length);
    struct bytes line = {text->data, (size_t)(end - text->data)};
    *text = (struct bytes){end + 1, text->length - line.length - 1};
    return line;
}

static void find_lines(struct values *values, const char *path) {
    if (values->bytes[values->length - 1] != '\n') {
        errx(EXIT_FAILURE, "%s: the last line has no end", path);
    }
    struct bytes text = {values->bytes, values->length};
    for (struct bytes rest = text; rest.length > 0; values->line_count++) {
        if (take_line(&rest).length < KEY_PREFIX_BYTES) {
            errx(EXIT_FAILURE, "%s: line %zu has no key prefix", path, values->line_count + 1);
        }
    }
    values->lines = allocate(values->line_count, sizeof *values->lines);
    for (size_t i = 0; i < values->line_count; i++) {
        values->lines[i] = take_line(&text);
    }
}

struct values *values_open_file(const char *path) {
    int file = open(path, O_RDONLY);
    struct stat status;
    if (file < 0 || fstat(file, &status) < 0) {
        err(EXIT_FAILURE, "%s", path);
    }
    if (status.st_size == 0) {
        errx(EXIT_FAILURE, "%s is empty", path);
    }
    size_t length = (size_t)status.st_size;
    char *bytes = mmap(NULL, length, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
    if (bytes == MAP_FAILED) {
        err(EXIT_FAILURE, "%s", path);
    }
    close(file);
    struct values *values = allocate(1, sizeof *values);
    *values = (struct values){LINES, bytes, .length = length};
    find_lines(values, path);
    return values;
}

void values_close(struct values *values) {
    if (values->kind == LINES) {
        munmap(values->bytes, values->length);
    } else {
        free(values->bytes);
    }
    free(values->lines);
    free(values);
}

void values_fill(struct values *values, struct item *item, uint64_t key_number, uint64_t seed) {
    switch (values->kind) {
    case RANDOM: {
        char *slot = values->bytes + values->next_slot * values->slot_bytes;
        values->next_slot = (values->next_slot + 1) % values->slots;
        fill_with_noise(slot, item->value.length, seed);
        item->value.data = slot;
        break;
    }
    case LETTERS:
        item->value.data = values->bytes + seed % LETTER_STARTS;
        item->is_letters = true;
        break;
    case LINES: {
        struct bytes line = values->lines[key_number % values->line_count];
        memcpy(item->key, line.data, KEY_PREFIX_BYTES);
        item->value = (struct bytes){line.data + KEY_PREFIX_BYTES, line.length - KEY_PREFIX_BYTES};
        break;
    }
    }
}
