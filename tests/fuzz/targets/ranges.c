/* Whatever a Range header says, what it selects lies within the content, and the same bytes can be
 * asked for plainly. */
#include <stdio.h>

#include "api/text/range.h"
#include "tests/fuzz/fuzz.h"

void fuzz_one(struct bytes input) {
    static const size_t SIZES[] = {0, 1, 10, GIB};
    for (size_t i = 0; i < COUNT_OF(SIZES); i++) {
        struct range range = range_select(input, SIZES[i]);
        EXPECT(range.start <= SIZES[i] && range.length <= SIZES[i] - range.start);
        EXPECT(range.verdict != RANGE_WHOLE || range.length == SIZES[i]);
        if (range.verdict == RANGE_PART) {
            char plain[64];
            snprintf(plain, sizeof plain, "bytes=%zu-%zu", range.start,
                     range.start + range.length - 1);
            struct range again = range_select(bytes_of(plain), SIZES[i]);
            EXPECT(again.verdict == RANGE_PART && again.start == range.start &&
                   again.length == range.length);
        }
    }
}
