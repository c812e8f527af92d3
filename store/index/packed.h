/* Pointers and deadlines in six bytes. Linux gives a process no address above 2^48 unless asked. */
#ifndef LARDER_STORE_INDEX_PACKED_H
#define LARDER_STORE_INDEX_PACKED_H

#include <stdint.h>

struct packed {
    uint16_t parts[3];
};

static inline struct packed pack_number(uint64_t number) {
    return (struct packed){{(uint16_t)number, (uint16_t)(number >> 16), (uint16_t)(number >> 32)}};
}

static inline uint64_t unpack_number(struct packed packed) {
    return packed.parts[0] | (uint64_t)packed.parts[1] << 16 | (uint64_t)packed.parts[2] << 32;
}

static inline struct packed pack_pointer(const void *pointer) {
    return pack_number((uintptr_t)pointer);
}

static inline void *unpack_pointer(struct packed packed) {
    return (void *)(uintptr_t)unpack_number(packed); /* NOLINT(performance-no-int-to-ptr) */
}

#endif
