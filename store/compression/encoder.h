/* Compressing: one zstd context, and its tables for the dictionary in use and for a candidate that
 * may succeed it. */
#ifndef LARDER_STORE_COMPRESSION_ENCODER_H
#define LARDER_STORE_COMPRESSION_ENCODER_H

#include "store/compression/dictionaries.h"
#include "store/compression/plan.h"

struct encoder_tables {
    void *block; /* NULL if there are none */
    const ZSTD_CDict *tables;
    unsigned dictionary;
};

/* Starts zeroed, but for `dictionaries`. It holds no memory while it has no tables. */
struct encoder {
    struct dictionaries *dictionaries;
    const struct plan *plan;
    char *block; /* room for a frame and for a value, then the context */
    ZSTD_CCtx *context;
    struct encoder_tables current;
    struct encoder_tables candidate;
    size_t bytes;
};

void encoder_close(struct encoder *encoder);

/* What the context takes, and each set of tables. */
size_t encoder_context_cost(const struct plan *plan);
size_t encoder_tables_cost(const struct plan *plan);

/* Makes a dictionary the candidate, of which there must be none. The plan must stay the same until
 * the encoder is closed. False if memory is short, or zstd cannot compress with the dictionary. */
bool encoder_propose(struct encoder *encoder, const struct plan *plan, unsigned dictionary);
void encoder_adopt(struct encoder *encoder);
/* Also for when there is no candidate. */
void encoder_reject(struct encoder *encoder);

static inline bool encoder_is_ready(const struct encoder *encoder) {
    return encoder->current.block != NULL;
}

/* The frame, which holds until the next call; empty if it would not be shorter than the value. */
struct bytes encoder_compress(const struct encoder *encoder, const struct encoder_tables *tables,
                              struct bytes value);
/* Room for the longest value, which encoder_compress leaves alone. */
char *encoder_value_space(const struct encoder *encoder);

#endif
