/* The mappings that are held back for vm.max_map_count. */
#include "store/memory/mapping_reserve.h"

#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

TEST(a_reserve_is_kept_while_mappings_are_plenty) {
    struct mapping_reserve reserve = {0};
    mapping_reserve_fill(&reserve);
    mapping_reserve_draw(&reserve);
    EXPECT(mapping_reserve_is_full(&reserve));
    mapping_reserve_close(&reserve);
}

TEST(a_reserve_is_drawn_at_the_limit_and_filled_after_it) {
    struct mapping_reserve reserve = {0};
    mapping_reserve_fill(&reserve);
    faults_arm(1, FAULT_ONCE);
    mapping_reserve_draw(&reserve);
    EXPECT_EQUAL(reserve.pages.size, (RESERVE_MAPPINGS - 2) * kernel_page_bytes());
    faults_arm(1, FAULT_FROM_THEN_ON);
    mapping_reserve_draw(&reserve);
    mapping_reserve_fill(&reserve);
    EXPECT(faults_disarm());
    EXPECT_EQUAL(reserve.pages.size, 0);
    mapping_reserve_fill(&reserve);
    EXPECT(mapping_reserve_is_full(&reserve));
    mapping_reserve_close(&reserve);
}
