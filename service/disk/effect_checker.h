/* Checks that the pieces of a record add up to whole effects. It keeps no more than one head. */
#ifndef LARDER_SERVICE_DISK_EFFECT_CHECKER_H
#define LARDER_SERVICE_DISK_EFFECT_CHECKER_H

#include "store/collection.h"

/* Starts zeroed, and is ready for the next record after a last piece that was sound. */
struct effect_checker {
    size_t bytes_left; /* of an effect whose head has been read */
    size_t head_length;
    char head[EFFECT_HEAD_BYTES]; /* the start of one that goes on in the next piece */
};

/* False if the effects are malformed. */
bool effect_checker_take(struct effect_checker *checker, struct bytes piece, bool is_last);

#endif
