/* When dictionaries are trained, adopted and retired, and what a failure leaves behind. */
#include "store/compression/training.h"
#include "tests/unit/faults.h"
#include "tests/unit/store/compression/documents.h"

#define LIMIT (4 * MIB)
#define LENGTH 400

static size_t frame_bytes(unsigned first, unsigned count) {
    size_t bytes = 0;
    for (unsigned key = first; key < first + count; key++) {
        struct store_item item = item_at(key);
        bytes += store_is_compressed(&item) ? item.compressed.length : item.value.length;
    }
    return bytes;
}

TEST(auto_costs_nothing_until_a_quarter_is_full) {
    open_compressing(STORE_COMPRESSION_AUTO, STORE_ALLKEYS_LRU, LIMIT);
    unsigned count = 0;
    for (; stats().entry_bytes < LIMIT / 5; count++) {
        PUT_DOCUMENTS(1, .key = count, .length = LENGTH);
    }
    finish_compressing();
    EXPECT_EQUAL(stats().compression.memory_bytes + stats().counters.trainings, 0);
    PUT_DOCUMENTS(count / 2, .key = count, .length = LENGTH);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, stats().keys);

    delete_many(0, count + count / 2);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    close_store();
}

TEST(yes_compresses_a_few_dozen_values) {
    open_compressing(STORE_COMPRESSION_YES, STORE_NOEVICTION, 0);
    PUT_DOCUMENTS(30, .length = LENGTH);
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, 30);
    close_store();
}

TEST(random_values_are_never_trained_on) {
    open_compressing(STORE_COMPRESSION_YES, STORE_ALLKEYS_LRU, LIMIT);
    for (unsigned key = 0; key < 20000; key++) {
        PUT(.key = key, .length = 100 + key % 900);
        store_maintain(store);
        EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    }
    EXPECT_EQUAL(stats().counters.trainings, 0);
    close_store();
}

TEST(steady_traffic_is_trained_on_ever_more_rarely) {
    open_compressing(STORE_COMPRESSION_AUTO, STORE_ALLKEYS_LRU, LIMIT);
    for (int round = 0; round < 16; round++) {
        PUT_DOCUMENTS(3000, .length = LENGTH);
    }
    EXPECT_BETWEEN(stats().counters.trainings, 2, 6);
    EXPECT_EQUAL(stats().counters.adopted_dictionaries, 1);
    close_store();
}

TEST(a_new_shape_is_learned_while_the_old_one_stays) {
    enum {
        COUNT = 4000
    };
    open_compressing(STORE_COMPRESSION_AUTO, STORE_NOEVICTION, LIMIT);
    PUT_DOCUMENTS(COUNT, .length = LENGTH);
    PUT_DOCUMENTS(COUNT / 4, .key = COUNT, .length = LENGTH, .shape = 1);
    finish_compressing();
    EXPECT_AT_MOST(frame_bytes(0, COUNT), COUNT * LENGTH / 3);
    EXPECT_AT_MOST(frame_bytes(COUNT, COUNT / 4), COUNT / 4 * LENGTH / 3);
    EXPECT_DOCUMENTS(COUNT, .length = LENGTH);
    EXPECT_DOCUMENTS(COUNT / 4, .key = COUNT, .length = LENGTH, .shape = 1);
    close_store();
}

/* A few keys of every shape stay in use, and would each keep a dictionary for good. */
TEST(dictionaries_stay_few_however_often_the_shape_changes) {
    enum {
        SHAPES = 8,
        COUNT = 20000,
        KEPT = 5
    };
    open_compressing(STORE_COMPRESSION_AUTO, STORE_ALLKEYS_LRU, LIMIT);
    for (unsigned shape = 0; shape < SHAPES; shape++) {
        for (unsigned done = 0; done < COUNT; done += 1000) {
            PUT_DOCUMENTS(1000, .key = shape * COUNT + done, .length = LENGTH, .shape = shape);
            for (unsigned key = 0; key < (shape + 1) * KEPT; key++) {
                touch(key / KEPT * COUNT + key % KEPT);
            }
            EXPECT_AT_MOST(stats().compression.dictionaries, plan_for(LIMIT)->most_dictionaries);
        }
        EXPECT_AT_MOST(frame_bytes((shape + 1) * COUNT - 1000, 1000), 1000 * LENGTH / 3);
    }
    for (unsigned shape = 0; shape < SHAPES; shape++) {
        EXPECT_DOCUMENTS(KEPT, .key = shape * COUNT, .length = LENGTH, .shape = shape);
    }
    close_store();
}

/* ---- The helper thread ---- */

static void open_with_plain_documents(void) {
    open_with_helper(STORE_COMPRESSION_NO, STORE_NOEVICTION, LIMIT);
    PUT_DOCUMENTS(200, .length = LENGTH);
    CONFIGURE(compression, STORE_COMPRESSION_YES);
}

TEST(the_store_goes_on_while_the_helper_trains) {
    open_with_plain_documents();
    size_t used_bytes = stats().used_bytes;
    settle();
    EXPECT(test_helper.work);
    EXPECT_BETWEEN(store_maintain(store), 1, 1000);
    EXPECT_EQUAL(stats().used_bytes, used_bytes);
    EXPECT_AT_LEAST(stats().compression.memory_bytes, training_heap_bytes(plan_for(LIMIT)));
    EXPECT_AT_LEAST(stats().resident_bytes, used_bytes + stats().compression.memory_bytes);
    PUT_DOCUMENTS(10, .key = 200, .length = LENGTH);
    run_helper();
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, 210);
    close_store();
}

TEST(a_training_that_a_flush_overtakes_is_thrown_away) {
    open_with_plain_documents();
    settle();
    EXPECT_EQUAL(store_flush(store), STORE_OK);
    PUT_DOCUMENTS(5, .length = LENGTH);
    run_helper();
    finish_compressing();
    EXPECT_EQUAL(stats().compression.memory_bytes + stats().counters.adopted_dictionaries, 0);
    close_store();
}

TEST(without_a_thread_values_stay_plain_until_a_later_try) {
    open_with_plain_documents();
    test_helper.refuses = true;
    finish_compressing();
    EXPECT_EQUAL(stats().counters.failed_trainings, 1);
    EXPECT_EQUAL(stats().compression.memory_bytes, 0);
    test_helper.refuses = false;
    for (unsigned key = 200; !test_helper.work; key++) {
        EXPECT(key < 1000);
        PUT_DOCUMENTS(1, .key = key, .length = LENGTH);
    }
    run_helper();
    finish_compressing();
    EXPECT_EQUAL(stats().compression.keys, stats().keys);
    close_store();
}

TEST_EACH(every_allocation_may_fail, FAULT_KIND_COUNT) {
    enum {
        COUNT = 20
    };
    unsigned failed_trainings = 0;
    for (unsigned nth = 1;; nth++) {
        open_compressing(STORE_COMPRESSION_NO, STORE_NOEVICTION, LIMIT);
        PUT_DOCUMENTS(COUNT, .length = LENGTH);
        CONFIGURE(compression, STORE_COMPRESSION_YES);
        faults_arm(nth, (enum fault_kind)row);
        settle();
        bool fired = faults_disarm();
        finish_compressing();
        struct store_stats now = stats();
        failed_trainings += now.counters.failed_trainings;
        EXPECT_EQUAL(now.compression.keys, now.counters.failed_trainings ? 0 : COUNT);
        EXPECT_EQUAL(now.compression.memory_bytes == 0, now.compression.keys == 0);
        EXPECT_DOCUMENTS(COUNT, .length = LENGTH);
        close_store();
        if (!fired) {
            break;
        }
    }
    EXPECT_AT_LEAST(failed_trainings, 1);
}

TEST_EACH(training_fits_its_own_heap_and_so_cannot_run_out, 4) {
    static const size_t LIMITS[] = {2 * MIB, 16 * MIB, 64 * MIB, GIB};
    static const size_t LENGTHS[] = {40, 150, 700, 10000};
    const struct plan *plan = plan_for(LIMITS[row]);
    FOR_EACH(length, LENGTHS) {
        open_with_helper(STORE_COMPRESSION_NO, STORE_NOEVICTION, LIMITS[row]);
        PUT_DOCUMENTS(size_max(plan->sample_bytes / size_max(*length, 128), 70), .length = *length);
        CONFIGURE(compression, STORE_COMPRESSION_YES);
        settle();
        faults_arm(1, FAULT_FROM_THEN_ON);
        run_helper();
        EXPECT(!faults_disarm());
        settle();
        EXPECT(stats().counters.trainings == 1 && stats().counters.failed_trainings == 0);
        close_store();
    }
}
