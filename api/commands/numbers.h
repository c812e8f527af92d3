/* Numbers as Redis reads and writes them. */
#ifndef LARDER_API_COMMANDS_NUMBERS_H
#define LARDER_API_COMMANDS_NUMBERS_H

#include <stdint.h>

#include "store/bytes.h"

#define NUMBER_TEXT_BYTES 32

/* Only plain decimal: no sign but a minus, no leading zero, no space. */
bool integer_from(struct bytes text, int64_t *number);
/* Whatever strtod takes whole, but for NaN, leading space, and what is too large or too small. */
bool score_from(struct bytes text, double *score);

struct bytes integer_text(int64_t number, char space[NUMBER_TEXT_BYTES]);
/* With 17 significant digits; "inf" and "-inf" for the infinities. */
struct bytes score_text(double score, char space[NUMBER_TEXT_BYTES]);

/* ---- For INCRBYFLOAT and HINCRBYFLOAT, which add in the machine's long double ---- */

#define LONG_NUMBER_TEXT_BYTES (5 * KIB)

bool long_number_from(struct bytes text, long double *number);
/* It must be finite. It has no exponent, and at most 17 decimals. */
struct bytes long_number_text(long double number, char space[LONG_NUMBER_TEXT_BYTES]);

#endif
