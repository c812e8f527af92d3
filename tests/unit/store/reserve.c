/* The mappings that are held back for vm.max_map_count. */
#include "store/reserve.h"

#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

TEST(a_reserve_is_kept_while_mappings_are_plenty) {
    struct reserve reserve = {0};
    reserve_fill(&reserve);
    reserve_draw(&reserve);
    EXPECT(reserve_is_full(&reserve));
    reserve_close(&reserve);
}

TEST(a_reserve_is_drawn_at_the_limit_and_filled_after_it) {
    struct reserve reserve = {0};
    reserve_fill(&reserve);
    faults_arm(1, FAULT_ONCE);
    reserve_draw(&reserve);
    EXPECT_EQUAL(reserve.pages.size, (RESERVE_MAPPINGS - 2) * space_page_bytes());
    faults_arm(1, FAULT_FROM_THEN_ON);
    reserve_draw(&reserve);
    reserve_fill(&reserve);
    EXPECT(faults_disarm());
    EXPECT_EQUAL(reserve.pages.size, 0);
    reserve_fill(&reserve);
    EXPECT(reserve_is_full(&reserve));
    reserve_close(&reserve);
}
