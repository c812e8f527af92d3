/* Reads each head, and passes over the name and the value. */
#include "service/disk/effect_checker.h"

#include "api/text/text.h"

/* Returns how many bytes of the piece it has used. */
static size_t take_head(struct effect_checker *checker, struct bytes piece) {
    size_t part = size_min(piece.length, EFFECT_HEAD_BYTES - checker->head_length);
    memcpy(checker->head + checker->head_length, piece.data, part);
    size_t length = store_effect_length((struct bytes){checker->head, checker->head_length + part});
    if (length == 0) {
        checker->head_length += part;
        return part;
    }
    checker->bytes_left = length - checker->head_length;
    checker->head_length = 0;
    return 0;
}

bool effect_checker_take(struct effect_checker *checker, struct bytes piece, bool is_last) {
    while (piece.length > 0 && checker->head_length < EFFECT_HEAD_BYTES) {
        size_t passed = size_min(piece.length, checker->bytes_left);
        checker->bytes_left -= passed;
        piece = text_after(piece, passed > 0 ? passed : take_head(checker, piece));
    }
    return is_last ? checker->bytes_left == 0 && checker->head_length == 0
                   : checker->head_length < EFFECT_HEAD_BYTES;
}
