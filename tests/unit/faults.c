/* The wrappers that the linker puts in place of the allocating functions. */
#include "tests/unit/faults.h"

#include <errno.h>
#include <microhttpd.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/types.h>

#include "store/memory/slabs.h"

static struct faults {
    unsigned countdown; /* 0 when no failure is still to come */
    enum fault_kind kind;
    bool fired;
} faults;

static size_t least_refused_size;

void faults_refuse_from(size_t size) {
    least_refused_size = size;
}

void faults_arm(unsigned nth, enum fault_kind kind) {
    faults = (struct faults){.countdown = nth, .kind = kind};
}

bool faults_disarm(void) {
    bool fired = faults.fired;
    faults = (struct faults){0};
    return fired;
}

static bool fails(void) {
    bool again = faults.fired && faults.kind == FAULT_FROM_THEN_ON;
    if (!again && (faults.countdown == 0 || --faults.countdown > 0)) {
        return false;
    }
    faults.fired = true;
    errno = ENOMEM;
    return true;
}

static bool refuses(size_t size) {
    if (least_refused_size == 0 || size < least_refused_size) {
        return fails();
    }
    errno = ENOMEM;
    return true;
}

/* Declares the two names that the linker's --wrap gives a function. */
#define WRAP_AS(type, name, ...)                            \
    type real_##name(__VA_ARGS__) __asm__("__real_" #name); \
    type wrap_##name(__VA_ARGS__) __asm__("__wrap_" #name)
#define WRAP(name, ...) WRAP_AS(void *, name, __VA_ARGS__)

WRAP(malloc, size_t size);
WRAP(calloc, size_t count, size_t size);
WRAP(realloc, void *block, size_t size);
WRAP(slabs_get, struct slabs *slabs, size_t size);
WRAP(mmap, void *address, size_t size, int protection, int flags, int file, off_t offset);
WRAP(mremap, void *block, size_t old_size, size_t new_size, int flags, ...);
WRAP(XXH3_createState, void);
WRAP(MHD_create_response_from_buffer, size_t size, void *body, enum MHD_ResponseMemoryMode mode);
WRAP(MHD_create_response_from_callback, uint64_t size, size_t block_size,
     MHD_ContentReaderCallback produce, void *context, MHD_ContentReaderFreeCallback release);
WRAP_AS(enum MHD_Result, MHD_add_response_header, struct MHD_Response *response, const char *name,
        const char *value);

void *wrap_malloc(size_t size) {
    return refuses(size) ? NULL : real_malloc(size);
}

void *wrap_calloc(size_t count, size_t size) {
    return fails() ? NULL : real_calloc(count, size);
}

void *wrap_realloc(void *block, size_t size) {
    return refuses(size) ? NULL : real_realloc(block, size);
}

void *wrap_slabs_get(struct slabs *slabs, size_t size) {
    return refuses(size) ? NULL : real_slabs_get(slabs, size);
}

void *wrap_mmap(void *address, size_t size, int protection, int flags, int file, off_t offset) {
    return refuses(size) ? MAP_FAILED : real_mmap(address, size, protection, flags, file, offset);
}

/* The fifth argument goes with MREMAP_FIXED, which we never use. */
void *wrap_mremap(void *block, size_t old_size, size_t new_size, int flags, ...) {
    return fails() ? MAP_FAILED : real_mremap(block, old_size, new_size, flags);
}

void *wrap_XXH3_createState(void) {
    return fails() ? NULL : real_XXH3_createState();
}

void *wrap_MHD_create_response_from_buffer(size_t size, void *body,
                                           enum MHD_ResponseMemoryMode mode) {
    return fails() ? NULL : real_MHD_create_response_from_buffer(size, body, mode);
}

void *wrap_MHD_create_response_from_callback(uint64_t size, size_t block_size,
                                             MHD_ContentReaderCallback produce, void *context,
                                             MHD_ContentReaderFreeCallback release) {
    return fails() ? NULL
                   : real_MHD_create_response_from_callback(size, block_size, produce, context,
                                                            release);
}

enum MHD_Result wrap_MHD_add_response_header(struct MHD_Response *response, const char *name,
                                             const char *value) {
    return fails() ? MHD_NO : real_MHD_add_response_header(response, name, value);
}
