/* Hashes elements, reads and writes both forms, and estimates. The hash, its seed and the estimator
 * are those that Redis uses, so that both count alike. */
#include "store/hyperloglog.h"

#include <endian.h>
#include <math.h>

#define MAGIC "HYLL"
#define FORM_OFFSET 4
#define COUNT_OFFSET 8
#define STALE_OFFSET 15
#define STALE_BIT 0x80

#define INDEX_BITS 14
#define RANK_BITS (64 - INDEX_BITS)
#define REGISTER_MASK 63U

#define SPARSE_MOST_BYTES ((size_t)3000)
#define VALUE_RUN 0x80U
#define LONG_ZERO_RUN 0x40U
#define SPARSE_MOST_VALUE 32U
#define MOST_IN_VALUE_RUN ((size_t)4)
#define MOST_IN_SHORT_ZERO_RUN ((size_t)64)

/* ---- Hashing ---- */

/* Up to eight bytes, the lowest first. */
static uint64_t little_word(const void *bytes, size_t length) {
    uint64_t word = 0;
    memcpy(&word, bytes, length);
    return le64toh(word);
}

/* Austin Appleby's MurmurHash64A. */
static uint64_t murmur_hash(struct bytes text) {
    const uint64_t factor = 0xc6a4a7935bd1e995U;
    uint64_t hash = 0xadc83b19U ^ text.length * factor;
    size_t done = 0;
    for (; text.length - done >= 8; done += 8) {
        uint64_t word = little_word(text.data + done, 8) * factor;
        hash = (hash ^ (word ^ word >> 47) * factor) * factor;
    }
    if (done < text.length) {
        hash = (hash ^ little_word(text.data + done, text.length - done)) * factor;
    }
    hash = (hash ^ hash >> 47) * factor;
    return hash ^ hash >> 47;
}

/* An element raises one register to its rank. */
struct mark {
    size_t index;
    uint8_t rank;
};

static struct mark mark_of(struct bytes element) {
    uint64_t hash = murmur_hash(element);
    int zeros = __builtin_ctzll(hash >> INDEX_BITS | (uint64_t)1 << RANK_BITS);
    return (struct mark){hash % HYPERLOGLOG_REGISTERS, (uint8_t)(zeros + 1)};
}

static bool raise_register(struct hyperloglog *sketch, size_t index, unsigned rank) {
    uint8_t old = sketch->registers[index];
    sketch->registers[index] = (uint8_t)(rank > old ? rank : old);
    return rank > old;
}

bool hyperloglog_add(struct hyperloglog *sketch, struct bytes element) {
    struct mark mark = mark_of(element);
    return raise_register(sketch, mark.index, mark.rank);
}

/* ---- The header ---- */

enum hyperloglog_form hyperloglog_form_of(struct bytes value) {
    if (value.length < HYPERLOGLOG_HEADER_BYTES || !bytes_start_with(value, bytes_of(MAGIC))) {
        return HYPERLOGLOG_NONE;
    }
    if (value.data[FORM_OFFSET] == HYPERLOGLOG_DENSE && value.length == HYPERLOGLOG_DENSE_BYTES) {
        return HYPERLOGLOG_DENSE;
    }
    return value.data[FORM_OFFSET] == HYPERLOGLOG_SPARSE ? HYPERLOGLOG_SPARSE : HYPERLOGLOG_NONE;
}

bool hyperloglog_noted_count(struct bytes value, int64_t *count) {
    *count = (int64_t)little_word(value.data + COUNT_OFFSET, sizeof *count);
    return *count >= 0;
}

static void write_header(char *space, enum hyperloglog_form form) {
    memset(space, 0, HYPERLOGLOG_HEADER_BYTES);
    memcpy(space, MAGIC, sizeof MAGIC - 1);
    space[FORM_OFFSET] = (char)form;
    space[STALE_OFFSET] = (char)STALE_BIT;
}

/* ---- The dense form, in groups of four registers and three bytes ---- */

#define GROUP_REGISTERS 4
#define GROUP_BYTES 3

static size_t group_offset(size_t index) {
    return HYPERLOGLOG_HEADER_BYTES + index / GROUP_REGISTERS * GROUP_BYTES;
}

static unsigned shift_of(size_t index) {
    return index % GROUP_REGISTERS * 6;
}

static uint32_t read_group(const char *value, size_t index) {
    const uint8_t *bytes = (const uint8_t *)value + group_offset(index);
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16;
}

static void write_group(char *value, size_t index, uint32_t group) {
    group = htole32(group);
    memcpy(value + group_offset(index), &group, GROUP_BYTES);
}

static void merge_dense(struct hyperloglog *sketch, struct bytes value) {
    for (size_t first = 0; first < HYPERLOGLOG_REGISTERS; first += GROUP_REGISTERS) {
        uint32_t group = read_group(value.data, first);
        for (size_t i = 0; i < GROUP_REGISTERS; i++) {
            raise_register(sketch, first + i, group >> shift_of(i) & REGISTER_MASK);
        }
    }
    sketch->stays_dense = true;
}

static struct bytes pack_dense(const struct hyperloglog *sketch, char *space) {
    write_header(space, HYPERLOGLOG_DENSE);
    for (size_t first = 0; first < HYPERLOGLOG_REGISTERS; first += GROUP_REGISTERS) {
        uint32_t group = 0;
        for (size_t i = 0; i < GROUP_REGISTERS; i++) {
            group |= (uint32_t)sketch->registers[first + i] << shift_of(i);
        }
        write_group(space, first, group);
    }
    return (struct bytes){space, HYPERLOGLOG_DENSE_BYTES};
}

/* It counts on beyond the last patch that there is room for. */
static void add_patch(struct hyperloglog_change *change, size_t offset, size_t length) {
    if (change->count < HYPERLOGLOG_MAX_PATCHES) {
        change->patches[change->count] =
            (struct store_patch){offset, {change->copy + offset, length}};
    }
    change->count++;
}

static void start_change(struct hyperloglog_change *change, struct bytes value) {
    memcpy(change->copy, value.data, value.length);
    if (!(value.data[STALE_OFFSET] & STALE_BIT)) {
        change->copy[STALE_OFFSET] = (char)(value.data[STALE_OFFSET] | STALE_BIT);
        add_patch(change, STALE_OFFSET, 1);
    }
}

void hyperloglog_patch(struct bytes value, const struct bytes *elements, size_t count,
                       struct hyperloglog_change *change) {
    change->count = 0;
    for (size_t i = 0; i < count; i++) {
        struct mark mark = mark_of(elements[i]);
        uint32_t group = read_group(change->count > 0 ? change->copy : value.data, mark.index);
        unsigned old = group >> shift_of(mark.index) & REGISTER_MASK;
        if (mark.rank <= old) {
            continue;
        }
        if (change->count == 0) {
            start_change(change, value);
        }
        write_group(change->copy, mark.index, group ^ (old ^ mark.rank) << shift_of(mark.index));
        add_patch(change, group_offset(mark.index), GROUP_BYTES);
    }
    if (change->count > HYPERLOGLOG_MAX_PATCHES) {
        change->count = 0;
        add_patch(change, 0, value.length);
    }
}

/* ---- The sparse form ---- */

static bool merge_sparse(struct hyperloglog *sketch, struct bytes value) {
    const uint8_t *next = (const uint8_t *)value.data + HYPERLOGLOG_HEADER_BYTES;
    const uint8_t *end = (const uint8_t *)value.data + value.length;
    size_t index = 0;
    while (next < end) {
        unsigned code = *next++;
        size_t run = code % (code & VALUE_RUN ? MOST_IN_VALUE_RUN : MOST_IN_SHORT_ZERO_RUN) + 1;
        if ((code & (VALUE_RUN | LONG_ZERO_RUN)) == LONG_ZERO_RUN) {
            if (next == end) {
                return false;
            }
            run = ((run - 1) << 8 | *next++) + 1;
        }
        if (run > HYPERLOGLOG_REGISTERS - index) {
            return false;
        }
        for (size_t i = 0; code & VALUE_RUN && i < run; i++) {
            raise_register(sketch, index + i, (code >> 2) % SPARSE_MOST_VALUE + 1);
        }
        index += run;
    }
    return index == HYPERLOGLOG_REGISTERS;
}

static size_t run_at(const struct hyperloglog *sketch, size_t first) {
    uint8_t rank = sketch->registers[first];
    size_t limit =
        size_min(first + (rank ? MOST_IN_VALUE_RUN : SIZE_MAX / 2), HYPERLOGLOG_REGISTERS);
    size_t end = first + 1;
    while (rank == 0 && limit - end >= 8 && little_word(sketch->registers + end, 8) == 0) {
        end += 8;
    }
    while (end < limit && sketch->registers[end] == rank) {
        end++;
    }
    return end - first;
}

/* Empty if the form does not suit. */
static struct bytes pack_sparse(const struct hyperloglog *sketch, char *space) {
    size_t length = HYPERLOGLOG_HEADER_BYTES;
    write_header(space, HYPERLOGLOG_SPARSE);
    for (size_t index = 0, run; index < HYPERLOGLOG_REGISTERS; index += run) {
        unsigned rank = sketch->registers[index];
        run = run_at(sketch, index);
        if (rank > 0) {
            space[length++] = (char)(VALUE_RUN | (rank - 1) << 2 | (run - 1));
        } else {
            if (run > MOST_IN_SHORT_ZERO_RUN) {
                space[length++] = (char)(LONG_ZERO_RUN | (run - 1) >> 8);
            }
            space[length++] = (char)(run - 1);
        }
        if (rank > SPARSE_MOST_VALUE || length > SPARSE_MOST_BYTES) {
            return (struct bytes){0};
        }
    }
    return (struct bytes){space, length};
}

/* ---- Either form ---- */

bool hyperloglog_merge(struct hyperloglog *sketch, struct bytes value) {
    if (hyperloglog_form_of(value) == HYPERLOGLOG_SPARSE) {
        return merge_sparse(sketch, value);
    }
    merge_dense(sketch, value);
    return true;
}

struct bytes hyperloglog_pack(const struct hyperloglog *sketch,
                              char space[HYPERLOGLOG_DENSE_BYTES]) {
    struct bytes sparse = sketch->stays_dense ? (struct bytes){0} : pack_sparse(sketch, space);
    return sparse.length > 0 ? sparse : pack_dense(sketch, space);
}

/* ---- Estimating ----
 *
 * By Otmar Ertl's improved estimator (arXiv:1702.01284). Its two series correct for the share of
 * the registers that are still zero, and of those that cannot rise further. */

static double sigma(double share) {
    double sum = share;
    double weight = 1;
    double before = -1;
    while (sum != before) {
        before = sum;
        share *= share;
        sum += share * weight;
        weight *= 2;
    }
    return sum;
}

static double tau(double share) {
    double sum = 1 - share;
    double weight = 1;
    double before = -1;
    while (sum != before) {
        before = sum;
        share = sqrt(share);
        weight /= 2;
        sum -= (1 - share) * (1 - share) * weight;
    }
    return sum / 3;
}

int64_t hyperloglog_count(const struct hyperloglog *sketch) {
    const double registers = HYPERLOGLOG_REGISTERS;
    unsigned with_rank[REGISTER_MASK + 1] = {0};
    for (size_t i = 0; i < HYPERLOGLOG_REGISTERS; i++) {
        with_rank[sketch->registers[i]]++;
    }
    if (with_rank[0] == HYPERLOGLOG_REGISTERS) {
        return 0;
    }
    double sum = registers * tau(1 - with_rank[RANK_BITS + 1] / registers);
    for (unsigned rank = RANK_BITS; rank >= 1; rank--) {
        sum = (sum + with_rank[rank]) / 2;
    }
    sum += registers * sigma(with_rank[0] / registers);
    /* Only registers that were written by hand can give more than an integer holds. */
    double scaled = 0.5 / M_LN2 * registers * registers;
    return scaled < sum * 0x1p63 ? llround(scaled / sum) : INT64_MAX;
}
