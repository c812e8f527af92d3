/* The heap of alarms, against a plain search. */
#include "api/connection/alarms.h"

#include <stdlib.h>

#include "tests/unit/unit.h"

TEST(the_earliest_is_at_hand_whatever_is_set_and_cancelled) {
    struct alarms alarms = {0};
    struct alarm all[100] = {0};
    unsigned seed = 1;
    for (unsigned step = 0; step < 20000; step++) {
        struct alarm *alarm = &all[(size_t)rand_r(&seed) % COUNT_OF(all)];
        if (alarm->place) {
            alarms_cancel(&alarms, step % 3 ? alarm : alarms_earliest(&alarms));
        } else {
            EXPECT(alarms_set(&alarms, alarm, (uint64_t)rand_r(&seed) % 500));
        }
        uint64_t earliest_ms = ALARM_NEVER;
        for (size_t i = 0; i < COUNT_OF(all); i++) {
            earliest_ms = all[i].place ? size_min(earliest_ms, all[i].due_ms) : earliest_ms;
        }
        EXPECT_EQUAL(alarms.count ? alarms_earliest(&alarms)->due_ms : ALARM_NEVER, earliest_ms);
    }
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        alarms_cancel(&alarms, &all[i]);
    }
    EXPECT(!alarms_earliest(&alarms) && !alarms.heap);
}
