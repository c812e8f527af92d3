/* Writes runs from stretches of other runs. */
#include "store/tree/packed.h"

struct packer {
    char *run;
    char *elements;
    size_t count; /* so far */
    size_t used_bytes;
};

static struct packer packer_for(char *out, size_t count) {
    out[0] = (char)count;
    return (struct packer){.run = out, .elements = out + packed_size(count, 0)};
}

static void begin_element(struct packer *packer) {
    if (packer->count > 0) {
        uint16_t start = (uint16_t)packer->used_bytes;
        memcpy(packer->run + 2 * packer->count - 1, &start, sizeof start);
    }
    packer->count++;
}

/* Four starts at a time. No sum leaves its 16 bits, so none disturbs its neighbour. */
static void move_starts(char *out, const char *starts, size_t count, size_t from, size_t to) {
    const uint64_t each = 0x0001000100010001;
    size_t done = 0;
    for (uint64_t four; done + 4 <= count; done += 4) {
        memcpy(&four, starts + 2 * done, sizeof four);
        four = four - from * each + to * each;
        memcpy(out + 2 * done, &four, sizeof four);
    }
    for (uint16_t one; done < count; done++) {
        memcpy(&one, starts + 2 * done, sizeof one);
        one = (uint16_t)(one - from + to);
        memcpy(out + 2 * done, &one, sizeof one);
    }
}

static void add_stretch(struct packer *packer, struct bytes packed, size_t from, size_t to) {
    if (from >= to) {
        return;
    }
    size_t start = packed_offset(packed, from);
    size_t length = packed_offset(packed, to) - start;
    begin_element(packer);
    move_starts(packer->run + 2 * packer->count - 1, packed.data + 2 * from + 1, to - from - 1,
                start, packer->used_bytes);
    memcpy(packer->elements + packer->used_bytes,
           packed.data + packed_size(packed_count(packed), start), length);
    packer->count += to - from - 1;
    packer->used_bytes += length;
}

static void add_pieces(struct packer *packer, const struct pieces *pieces) {
    begin_element(packer);
    for (size_t i = 0; i < COUNT_OF(pieces->piece); i++) {
        if (pieces->piece[i].length > 0) {
            memcpy(packer->elements + packer->used_bytes, pieces->piece[i].data,
                   pieces->piece[i].length);
            packer->used_bytes += pieces->piece[i].length;
        }
    }
}

void packed_join(char *out, struct bytes first, struct bytes second) {
    struct packer packer = packer_for(out, packed_count(first) + packed_count(second));
    add_stretch(&packer, first, 0, packed_count(first));
    add_stretch(&packer, second, 0, packed_count(second));
}

/* Where an element that comes after the splice was before it. */
static size_t former_index(const struct splice *splice, size_t index) {
    return index + splice->removed - (splice->added != NULL);
}

static size_t splice_offset(const struct splice *splice, size_t index) {
    struct bytes packed = splice->packed;
    if (index == 0 || (index <= splice->index && (splice->added || index < splice->index))) {
        return index ? packed_offset(packed, index) : 0;
    }
    return packed_offset(packed, splice->index) +
           (splice->added ? pieces_length(splice->added) : 0) +
           packed_offset(packed, former_index(splice, index)) -
           packed_offset(packed, splice->index + splice->removed);
}

size_t splice_size(const struct splice *splice, size_t from, size_t to) {
    return packed_size(to - from, splice_offset(splice, to) - splice_offset(splice, from));
}

void splice_write(const struct splice *splice, size_t from, size_t to, char *out) {
    struct packer packer = packer_for(out, to - from);
    size_t after = splice->index + (splice->added != NULL);
    add_stretch(&packer, splice->packed, from, size_min(to, splice->index));
    if (splice->added && from <= splice->index && splice->index < to) {
        add_pieces(&packer, splice->added);
    }
    if (to > after) {
        add_stretch(&packer, splice->packed, former_index(splice, size_max(from, after)),
                    former_index(splice, to));
    }
}
