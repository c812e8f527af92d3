/* The survey against a plain model, with room for all and with too little. */
#include "service/disk/survivors.h"

#include "store/base/random.h"
#include "tests/unit/unit.h"

#define KEYS 500
#define VALUES 20000

TEST_EACH(every_value_that_is_judged_gets_the_fate_of_its_last_record, 4) {
    static const struct survivors_options OPTIONS[] = {
        {VALUES, MIB, MIB}, {VALUES, KEYS * 22, MIB}, {VALUES, KEYS * 4, MIB}, {VALUES, MIB, KIB}};
    static enum fate fates[VALUES];
    enum fate *latest[KEYS] = {NULL};
    uint64_t random = (uint64_t)row;
    struct survivors *survey = survivors_open(&OPTIONS[row]);
    EXPECT(survey);
    for (size_t values = 0; values < VALUES;) {
        uint64_t number = random_next(&random) % KEYS;
        struct bytes key = {(const char *)&number, sizeof number};
        enum fate fate = random_next(&random) % FATE_UNKNOWN;
        bool adds = fate != FATE_REMOVED && random_next(&random) % 2;
        if (latest[number]) {
            *latest[number] = adds ? FATE_REMOVED : fate;
        }
        if (adds) {
            latest[number] = &fates[values++];
            *latest[number] = fate;
        } else if (fate == FATE_REMOVED) {
            latest[number] = NULL;
        }
        (adds ? survivors_add : survivors_change)(survey, key, fate);
    }
    EXPECT_EQUAL(survivors_finish(survey), row < 2);
    size_t judged = 0;
    size_t survivors = 0;
    for (; survivors_fate(survey, judged) != FATE_UNKNOWN; judged++) {
        EXPECT_EQUAL(survivors_fate(survey, judged), fates[judged]);
        survivors += fates[judged] >= FATE_EXPIRING;
    }
    EXPECT_EQUAL(survivors_count(survey), survivors);
    EXPECT_BETWEEN(judged, row < 2 ? VALUES : KEYS / 8, VALUES);
    survivors_close(survey);
}
