/* HyperLogLog: an estimate of how many distinct elements have been added, with a standard error of
 * 0.81%. It is kept in a string, in Redis's format, so that values can move between the two:
 *
 *     header   "HYLL", the form (0 dense, 1 sparse), three zeros, and a count in eight bytes, the
 *              lowest first. The count is stale if its highest bit is set.
 *     dense    16,384 registers of six bits, each from the lowest free bit of a byte upwards
 *     sparse   runs of registers: 00llllll is l + 1 zeros, 01llllll llllllll the same with a longer
 *              l, and 1vvvvvll is l + 1 times v + 1
 *
 * An element's hash picks a register, which keeps the longest run of zeros that such hashes had. */
#ifndef LARDER_STORE_HYPERLOGLOG_H
#define LARDER_STORE_HYPERLOGLOG_H

#include "store/collection.h"

#define HYPERLOGLOG_REGISTERS ((size_t)16384)
#define HYPERLOGLOG_HEADER_BYTES ((size_t)16)
#define HYPERLOGLOG_DENSE_BYTES (HYPERLOGLOG_HEADER_BYTES + HYPERLOGLOG_REGISTERS * 6 / 8)

enum hyperloglog_form {
    HYPERLOGLOG_DENSE,
    HYPERLOGLOG_SPARSE,
    HYPERLOGLOG_NONE, /* some other string */
};

/* It looks only at the header and the length. The functions below take no value that is NONE. */
enum hyperloglog_form hyperloglog_form_of(struct bytes value);
/* False if the header's count is stale, as it is in all that is written here. */
bool hyperloglog_noted_count(struct bytes value, int64_t *count);

/* ---- Unpacked ---- */

/* Zeroed, it is empty. */
struct hyperloglog {
    bool stays_dense;
    uint8_t registers[HYPERLOGLOG_REGISTERS];
};

/* Adds all that the value has seen. False if that is damaged; part of it may have been added. */
bool hyperloglog_merge(struct hyperloglog *sketch, struct bytes value);
/* Whether a register has changed. */
bool hyperloglog_add(struct hyperloglog *sketch, struct bytes element);
int64_t hyperloglog_count(const struct hyperloglog *sketch);
/* Sparse, unless that would be long or a dense value has been merged. */
struct bytes hyperloglog_pack(const struct hyperloglog *sketch,
                              char space[HYPERLOGLOG_DENSE_BYTES]);

/* ---- Adding to a dense value without unpacking it ---- */

#define HYPERLOGLOG_MAX_PATCHES ((size_t)64)

struct hyperloglog_change {
    size_t count; /* 0 if no register changes */
    struct store_patch patches[HYPERLOGLOG_MAX_PATCHES];
    char copy[HYPERLOGLOG_DENSE_BYTES]; /* which they point into */
};

/* Fills in the patches that add the elements. */
void hyperloglog_patch(struct bytes value, const struct bytes *elements, size_t count,
                       struct hyperloglog_change *change);

#endif
