/* What blocks cost, at every size and with every page that Linux has on our machines. */
#include "store/memory/size_classes.h"

#include "store/memory/allocator.h"
#include "tests/unit/page_size.h"
#include "tests/unit/store/fixture.h"

/* What the first release charged: four classes to a doubling, and whole pages from 3.5 on. Its full
 * caches must still fit their limits. */
static size_t first_release_cost(size_t size) {
    if (size > kernel_page_bytes() / 2 * 7) {
        return kernel_whole_pages(size);
    }
    size_t step = size <= 8 ? 8 : 16;
    while (size > 8 * step) {
        step *= 2;
    }
    return (size + step - 1) / step * step;
}

TEST_EACH(every_size_costs_little_more_and_no_more_than_it_did, PAGE_SIZE_COUNT) {
    page_size_pretend(row);
    size_t previous = 0;
    for (size_t size = 1; size <= 12 * kernel_page_bytes(); size++) {
        size_t cost = allocator_cost(size);
        EXPECT_BETWEEN(cost, size_max(size, previous), first_release_cost(size));
        EXPECT(cost - size < size_max(8, cost / 11 + 1));
        EXPECT_EQUAL(allocator_cost(cost), cost);
        EXPECT_EQUAL(cost % (size % 64 ? 8 : 64), 0);
        previous = cost;
    }
}

TEST_EACH(each_class_has_a_number_of_its_own_and_a_host, PAGE_SIZE_COUNT) {
    page_size_pretend(row);
    size_t least_number = 0;
    for (size_t cost = 8; size_class_covers(cost); cost = size_class_round(cost + 1)) {
        EXPECT_BETWEEN(size_class_number(cost), least_number, SIZE_CLASS_NUMBERS - 1);
        least_number = size_class_number(cost) + 1;
        size_t host = size_class_round_to_main(cost);
        EXPECT(size_class_covers(host) && host >= cost);
        EXPECT_EQUAL(size_class_round(host), host);
        EXPECT_EQUAL(size_class_round_to_main(host), host);
    }
}

TEST_EACH(a_value_of_1_kib_or_more_is_88_percent_of_its_footprint, 2 * PAGE_SIZE_COUNT) {
    page_size_pretend(row / 2);
    struct store_outline outline = {.key = bytes_of("a key of 16 byte"), .expires = row % 2};
    for (size_t length = KIB; length <= 12 * kernel_page_bytes(); length++) {
        outline.value_length = length;
        EXPECT_AT_LEAST(length * 100, store_outline_footprint(&outline) * 88);
    }
}

/* Each is the shortest value in its class, and so loses the most. */
TEST(a_full_cache_is_mostly_payload_and_keeps_to_its_pages) {
    const size_t max_bytes = 4 * MIB;
    struct store_outline outline = {.key = key_for(0), .expires = true};
    size_t previous_cost = 0;
    for (size_t length = KIB; length <= 70 * KIB; length++) {
        outline.value_length = length;
        if (store_outline_bytes(&outline) == previous_cost) {
            continue;
        }
        previous_cost = store_outline_bytes(&outline);
        open_store(STORE_NOEVICTION, max_bytes);
        EXPECT_AT_LEAST(fill(0, length, HOUR_MS) * length, max_bytes / 100 * 87);
        store_purge(store);
        EXPECT_AT_MOST(stats().resident_bytes, max_bytes / 100 * 103 + 8 * kernel_page_bytes());
        close_store();
    }
}
