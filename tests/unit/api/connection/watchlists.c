/* The tree of watchlists, against a plain search. */
#include "api/connection/watchlists.h"

#include <stdlib.h>

#include "tests/unit/api/rig.h"
#include "tests/unit/unit.h"

/* With one key, there are more lists on its path than a hash has bits. */
static const unsigned KEY_COUNTS[] = {1, 7, 200};

TEST_EACH(a_change_makes_exactly_the_lists_of_its_key_ready, COUNT_OF(KEY_COUNTS)) {
    struct watchlists lists;
    struct watch watches[300] = {0};
    unsigned seed = 1;
    rig_open();
    watchlists_init(&lists, rig.store);
    for (unsigned step = 0; step < 3000; step++) {
        struct watch *watch = &watches[(size_t)rand_r(&seed) % COUNT_OF(watches)];
        unsigned number = (unsigned)rand_r(&seed) % KEY_COUNTS[row];
        struct interest interest = {WATCH_GROUP,
                                    STORE_STREAM,
                                    {(const char *)&number, sizeof number},
                                    (uint64_t)rand_r(&seed) % (200 / KEY_COUNTS[row])};
        if (watch->list) {
            watchlists_remove(&lists, watch);
        } else {
            EXPECT(watchlists_add(&lists, watch, interest));
            EXPECT_EQUAL(watch->list->interest.group, interest.group);
        }
        watchlists_note(&lists, STORE_EVENT_SET, interest.key);
        bool is_watched = false;
        for (size_t i = 0; i < COUNT_OF(watches); i++) {
            const struct watchlist *list = watches[i].list;
            EXPECT(!list || list->is_ready == bytes_equal(list->interest.key, interest.key));
            is_watched |= list && list->is_ready;
        }
        EXPECT(watchlists_are_owed(&lists, interest.key) == is_watched);
        while (!TAILQ_EMPTY(&lists.ready_takers)) {
            watchlists_end_round(&lists, TAILQ_FIRST(&lists.ready_takers));
        }
    }
    for (size_t i = 0; i < COUNT_OF(watches); i++) {
        watchlists_remove(&lists, &watches[i]);
    }
    EXPECT(!lists.root && LIST_EMPTY(&lists.all));
    rig_close();
}
