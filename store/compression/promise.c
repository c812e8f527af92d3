/* Tells random bytes from others by a few that are spread over the value. */
#include "store/compression/promise.h"

#define BYTES_LOOKED_AT ((size_t)64)

/* Of 64 random bytes, 57 differ and 32 have the top bit set, give or take 2 and 4. Text in any
 * script, and the usual binary formats, fall short of one figure or the other. */
static bool looks_random(struct bytes value) {
    size_t count = size_min(value.length, BYTES_LOOKED_AT);
    size_t stride = value.length / count;
    uint64_t seen[4] = {0};
    size_t high = 0;
    size_t different = 0;
    for (size_t i = 0; i < count; i++) {
        unsigned byte = (unsigned char)value.data[i * stride];
        different += !(seen[byte / 64] >> byte % 64 & 1);
        seen[byte / 64] |= (uint64_t)1 << byte % 64;
        high += byte >> 7;
    }
    return high >= count / 4 && different >= count * 25 / 32;
}

bool promise_in(const struct store_entry *entry, const struct plan *plan) {
    size_t length = entry_plain_length(entry);
    return entry_type(entry) == STORE_STRING && length >= STORE_LEAST_COMPRESSIBLE_BYTES &&
           length <= plan_longest_value(plan) && !entry_content_encoding(entry)[0] &&
           (entry_is_compressed(entry) || !looks_random(entry_value(entry)));
}
