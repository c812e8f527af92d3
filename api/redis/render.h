/* The JSON of a plan's results, written a piece at a time. However the pieces are cut, the text is
 * the same: so it can be measured first, and sent later. */
#ifndef LARDER_API_REDIS_RENDER_H
#define LARDER_API_REDIS_RENDER_H

#include "api/commands/result.h"
#include "api/redis/plan.h"

#define RENDER_LEAST_BYTES KIB

/* Starts zeroed, but for the first three. */
struct rendering {
    struct plan *plan;
    struct result_reader reader;
    bool uses_base64;

    enum {
        RENDER_OPENING,
        RENDER_STEP,
        RENDER_ITEM,
        RENDER_TEXT,
        RENDER_FINISHED,
        RENDER_STARVED, /* the reader has no memory for an item of this step */
    } next;
    size_t step;
    size_t length;      /* of the pieces so far */
    size_t step_offset; /* where among them the step began */
    bool is_error;      /* the step's */
    bool is_encoded;    /* the text */
    struct bytes text;  /* what is left of it */
    size_t depth;
    size_t items_left[RESULT_DEEPEST]; /* of each open array */
};

static inline bool render_goes_on(const struct rendering *rendering) {
    return rendering->next < RENDER_FINISHED;
}

/* Writes the next piece to `out`, which has at least RENDER_LEAST_BYTES, and returns its length. */
size_t render_piece(struct rendering *rendering, char *out, size_t capacity);
void render_rewind(struct rendering *rendering);

#endif
