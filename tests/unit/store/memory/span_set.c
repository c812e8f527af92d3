/* The set of spans of addresses, against a map of bytes. */
#include "store/memory/span_set.h"

#include "store/base/random.h"
#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

static char is_member[300];

static size_t length_from(size_t start, char membership) {
    size_t end = start;
    while (end < sizeof is_member && is_member[end] == membership) {
        end++;
    }
    return end - start;
}

static void expect_agreement(const struct span_set *set, size_t wanted) {
    struct span first_fit = {0};
    size_t largest = 0;
    size_t count = 0;
    size_t bytes = 0;
    for (size_t at = 0; at < sizeof is_member; at++) {
        size_t size = at > 0 && is_member[at - 1] ? 0 : length_from(at, true);
        EXPECT_EQUAL(span_set_size_at(set, &is_member[at]), size);
        if (!first_fit.start && size >= wanted) {
            first_fit = (struct span){&is_member[at], size};
        }
        largest = size_max(largest, size);
        count += size > 0;
        bytes += size;
    }
    EXPECT(span_set_first_fit(set, wanted).start == first_fit.start);
    EXPECT_EQUAL(span_set_first_fit(set, wanted).size, first_fit.size);
    EXPECT_EQUAL(span_set_largest(set).size, largest);
    EXPECT_EQUAL(set->count, count);
    EXPECT_EQUAL(set->bytes, bytes);
}

TEST_EACH(spans_merge_and_are_found_by_size, 3) {
    struct span_set set = {0};
    uint64_t random = (uint64_t)row;
    for (unsigned done = 0; done < 3000; done++) {
        size_t at = random_next(&random) % sizeof is_member;
        size_t size = 1 + random_next(&random) % 6;
        if (is_member[at]) {
            while (at > 0 && is_member[at - 1]) {
                at--;
            }
            size = size_min(size, length_from(at, true));
            span_set_remove(&set, (struct span){&is_member[at], size});
        } else {
            size = size_min(size, length_from(at, false));
            EXPECT(span_set_add(&set, (struct span){&is_member[at], size}));
        }
        memset(&is_member[at], !is_member[at], size);
        expect_agreement(&set, 1 + random_next(&random) % 12);
    }
    while (set.count > 0) {
        span_set_remove(&set, span_set_largest(&set));
    }
}

TEST(only_a_span_without_neighbours_needs_memory) {
    struct span_set set = {0};
    EXPECT(span_set_add(&set, (struct span){is_member + 10, 10}));
    faults_arm(1, FAULT_FROM_THEN_ON);
    EXPECT(!span_set_add(&set, (struct span){is_member + 30, 10}));
    EXPECT(span_set_add(&set, (struct span){is_member + 20, 5}));
    EXPECT(span_set_add(&set, (struct span){is_member + 5, 5}));
    span_set_move(&set, is_member + 5, is_member + 100);
    EXPECT(faults_disarm());
    EXPECT_EQUAL(span_set_size_at(&set, is_member + 100), 20);
    span_set_remove(&set, span_set_largest(&set));
    EXPECT_EQUAL(set.count, 0);
}
