/* The input is a HyperLogLog's value. One that says it is dense is repeated to the full length. */
#include "store/hyperloglog.h"
#include "tests/fuzz/fuzz.h"

static struct bytes filled_out(struct bytes input, char space[HYPERLOGLOG_DENSE_BYTES]) {
    for (size_t done = 0; input.length > 0 && done < HYPERLOGLOG_DENSE_BYTES;
         done += input.length) {
        memcpy(space + done, input.data, size_min(input.length, HYPERLOGLOG_DENSE_BYTES - done));
    }
    struct bytes whole = {space, input.length > 0 ? HYPERLOGLOG_DENSE_BYTES : 0};
    return hyperloglog_form_of(whole) == HYPERLOGLOG_DENSE ? whole : input;
}

void fuzz_one(struct bytes input) {
    char space[HYPERLOGLOG_DENSE_BYTES];
    struct bytes value = filled_out(input, space);
    enum hyperloglog_form form = hyperloglog_form_of(value);
    struct hyperloglog sketch = {0};
    if (form == HYPERLOGLOG_NONE || !hyperloglog_merge(&sketch, value)) {
        return;
    }
    EXPECT(hyperloglog_count(&sketch) >= 0);
    bool has_changed = hyperloglog_add(&sketch, input);
    if (form == HYPERLOGLOG_DENSE) {
        struct hyperloglog_change change;
        hyperloglog_patch(value, &input, 1, &change);
        EXPECT_EQUAL(change.count > 0, has_changed);
    }
    struct hyperloglog again = {0};
    EXPECT(hyperloglog_merge(&again, hyperloglog_pack(&sketch, space)));
    EXPECT(memcmp(again.registers, sketch.registers, sizeof again.registers) == 0);
}
