/* What the observer is told, and in which order. */
#include <stdio.h>

#include "tests/unit/store/fixture.h"

struct notes {
    char text[256];
    size_t length;
};

static void take_note(void *context, enum store_event event, struct bytes key) {
    static const char *const NAMES[] = {"set", "delete", "expire", "evict", "flush"};
    struct notes *notes = context;
    notes->length +=
        (size_t)snprintf(notes->text + notes->length, sizeof notes->text - notes->length, "%s %d, ",
                         NAMES[event], key.data ? (int)key_number(key) : -1);
}

TEST(the_observer_hears_of_each_change_in_order) {
    struct notes notes = {"", 0};
    open_store(STORE_ALLKEYS_LRU, MIB);
    store_observe(store, take_note, &notes);
    PUT(.key = 1, .length = 10);
    PUT(.key = 1, .length = 20, .ttl_ms = 5);
    pass_time(5);
    EXPECT(!has(1));
    PUT(.key = 2, .length = 600 * KIB);
    PUT(.key = 3, .length = 600 * KIB);
    EXPECT(store_delete(store, key_for(3)));
    EXPECT(!store_delete(store, key_for(3)));
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    store_observe(store, NULL, NULL);
    PUT(.key = 4, .length = 10);
    EXPECT_TEXT(notes.text, "set 1, set 1, expire 1, set 2, evict 2, set 3, delete 3, flush -1, ");
    close_store();
}
