/* A large replacement that is closed without being committed. */
#include "tests/unit/store/types/collections.h"

TEST(it_is_freed_by_housekeeping_and_on_no_clients_account) {
    open_unlimited();
    struct edit *edit = open_edit(1, STORE_SORTED_SET, EDIT_REPLACE);
    for (unsigned i = 0; i < 20000; i++) {
        add_element(edit, element_for(i, 0));
    }
    size_t bytes = edit_bytes(edit);
    EXPECT_AT_LEAST(bytes, 500 * KIB);
    edit_close(edit);
    EXPECT_EQUAL(store_transit_bytes(store), bytes);
    EXPECT_EQUAL(store_departing_bytes(store), bytes);
    settle();
    EXPECT_EQUAL(store_transit_bytes(store), 0);
    EXPECT(!has(1));
    close_store();
}
