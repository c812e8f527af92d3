/* Random steps on a stream against plain arrays. */
#include <stdlib.h>

#include "store/base/random.h"
#include "store/stream.h"
#include "tests/unit/store/types/collections.h"

#define KEY 1
#define ROUNDS 1200
#define MOST_STEPS 20
#define MOST_ENTRIES (ROUNDS * MOST_STEPS)
#define MOST_FIELDS 3

/* For groups and for consumers, in their order. */
static const struct bytes NAMES[] = {{"", 0}, {"a", 1}, {"a\0", 2}, {"a\0\0", 3}, {"a\1", 2}};
#define MEMBERS COUNT_OF(NAMES)

struct held {
    bool is_pending;
    size_t consumer;
    uint64_t deliveries;
};

/* An entry is known by how many were added before it. */
static struct {
    size_t added;
    struct stream_id ids[MOST_ENTRIES];
    bool is_present[MOST_ENTRIES];
    struct stream_id greatest_deleted_id;
    struct stream_id greatest_trimmed_id;
    struct {
        bool exists;
        int64_t entries_read;
        uint64_t seen_ms[MEMBERS]; /* 0 for a consumer that does not exist */
        struct held held[MOST_ENTRIES];
    } groups[MEMBERS];
} model;

static uint64_t state;

static size_t below(size_t limit) {
    return limit ? random_next(&state) % limit : 0;
}

static bool is_same(struct stream_id a, struct stream_id b) {
    return a.ms == b.ms && a.sequence == b.sequence;
}

/* Names and values by turns. There are more lists than can be shared, and a few long texts. */
static size_t texts_of(size_t entry, struct bytes texts[2 * MOST_FIELDS]) {
    static char source[8000];
    for (size_t i = 0; !source[sizeof source - 1] && i < sizeof source; i++) {
        source[i] = (char)(1 + i * i % 251);
    }
    size_t list = entry % 3 ? entry % 4 : entry % 101;
    size_t count = 1 + list % MOST_FIELDS;
    for (size_t i = 0; i < count; i++) {
        texts[2 * i] = (struct bytes){source + list + i, list == 12 ? 5000 : list % 7};
        texts[2 * i + 1] = (struct bytes){source + entry % 999, entry % 97 ? entry % 30 : 1500};
    }
    return count;
}

/* ---- Steps ---- */

static void add_entry(struct edit *edit) {
    struct stream_id id = model.added ? model.ids[model.added - 1] : STREAM_LEAST_ID;
    uint64_t leap = 1 + (random_next(&state) >> (16 + below(48)));
    id = below(3) ? (struct stream_id){id.ms, id.sequence + leap}
                  : (struct stream_id){id.ms + 1 + below(id.ms / 200 + 1) % (1ULL << 48), 0};
    struct bytes texts[2 * MOST_FIELDS];
    struct stream_fields fields = {texts, texts_of(model.added, texts)};
    char *space = malloc(stream_space_for(fields));
    EXPECT(space);
    stream_add(edit, id, fields, space);
    free(space);
    model.ids[model.added] = id;
    model.is_present[model.added++] = true;
}

static size_t recent_entry(void) {
    return model.added - 1 - below(size_min(model.added, below(2) ? 50 : 2000));
}

static void deliver(struct edit *edit, size_t group, size_t consumer) {
    int64_t entries_read = (int64_t)below(100) - 1;
    struct stream_pending pending = {.deliveries = below(300), .delivered_ms = 1 + below(1 << 30)};
    size_t entry = recent_entry();
    pending.id = model.ids[entry];
    pending.group = stream_put_group(edit, NAMES[group], pending.id, entries_read);
    pending.consumer =
        stream_put_consumer(edit, pending.group, NAMES[consumer], pending.delivered_ms);
    stream_put_pending(edit, &pending);
    model.groups[group].exists = true;
    model.groups[group].entries_read = entries_read;
    model.groups[group].seen_ms[consumer] = pending.delivered_ms;
    model.groups[group].held[entry] = (struct held){true, consumer, pending.deliveries};
}

static void delete_entry(struct edit *edit, size_t entry) {
    EXPECT_EQUAL(stream_delete(edit, model.ids[entry]), model.is_present[entry]);
    if (model.is_present[entry] &&
        stream_id_compare(model.ids[entry], model.greatest_deleted_id) > 0) {
        model.greatest_deleted_id = model.ids[entry];
    }
    model.is_present[entry] = false;
}

static void trim(struct edit *edit) {
    size_t length = collection_length(edit_collection(edit));
    size_t count = below(40) ? size_min(length, below(20)) : length;
    stream_trim(edit, count);
    for (size_t entry = 0; count > 0; entry++) {
        count -= model.is_present[entry];
        model.is_present[entry] = false;
        model.greatest_trimmed_id = model.ids[entry];
    }
}

static void remove_consumer(struct edit *edit, size_t group, uint64_t number, size_t consumer) {
    size_t count = 0;
    for (struct held *held = model.groups[group].held;
         held < model.groups[group].held + model.added; held++) {
        if (held->is_pending && held->consumer == consumer) {
            held->is_pending = false;
            count++;
        }
    }
    model.groups[group].seen_ms[consumer] = 0;
    EXPECT_EQUAL(stream_remove_consumer(edit, number, NAMES[consumer]), count);
}

static void remove_something(struct edit *edit, size_t group) {
    struct stream_group found;
    bool exists = stream_find_group(edit_collection(edit), NAMES[group], &found);
    EXPECT_EQUAL(exists, model.groups[group].exists);
    size_t entry = recent_entry();
    size_t choice = below(300);
    if (choice == 0) {
        EXPECT_EQUAL(stream_remove_group(edit, NAMES[group]), exists);
        memset(&model.groups[group], 0, sizeof model.groups[group]);
    } else if (choice < 8 && exists) {
        remove_consumer(edit, group, found.number, below(MEMBERS));
    } else if (choice < 20) {
        trim(edit);
    } else if (choice < 200 && exists) {
        bool *is_pending = &model.groups[group].held[entry].is_pending;
        EXPECT_EQUAL(stream_acknowledge(edit, found.number, model.ids[entry]), *is_pending);
        *is_pending = false;
    } else {
        delete_entry(edit, entry);
    }
}

/* ---- Comparing ---- */

static void expect_fields(struct stream_entry found, size_t entry) {
    struct bytes texts[2 * MOST_FIELDS];
    EXPECT_EQUAL(found.field_count, texts_of(entry, texts));
    const struct bytes *text = texts;
    for (struct store_element field; stream_take_field(&found, &field); text += 2) {
        EXPECT(bytes_equal(field.name, text[0]) && bytes_equal(field.value, text[1]));
    }
}

static void expect_entries(struct collection *stream) {
    size_t rank = 0;
    for (size_t entry = 0; entry < model.added; entry++) {
        size_t found;
        EXPECT_EQUAL(stream_rank_of(stream, model.ids[entry], false), rank);
        EXPECT_EQUAL(stream_find(stream, model.ids[entry], &found), model.is_present[entry]);
        if (model.is_present[entry]) {
            EXPECT_EQUAL(found, rank++);
            EXPECT(is_same(stream_id_at(stream, found), model.ids[entry]));
            expect_fields(stream_entry_at(stream, found), entry);
        }
    }
    struct stream_summary summary = stream_summarize(stream);
    EXPECT_EQUAL(summary.length, rank);
    EXPECT_EQUAL(summary.entries_added, model.added);
    EXPECT(is_same(summary.last_id, model.ids[model.added - 1]));
    EXPECT(is_same(summary.greatest_deleted_id, model.greatest_deleted_id));
    EXPECT(is_same(summary.greatest_trimmed_id, model.greatest_trimmed_id));
}

/* Those of one consumer, or with MEMBERS of all. */
static void expect_pending(const struct collection *stream, size_t group, size_t consumer,
                           struct stream_span span) {
    size_t count = 0;
    for (size_t entry = 0; entry < model.added; entry++) {
        struct held held = model.groups[group].held[entry];
        if (held.is_pending && (consumer == MEMBERS || consumer == held.consumer)) {
            struct stream_pending pending = stream_pending_at(stream, span.first + count++);
            EXPECT(is_same(pending.id, model.ids[entry]));
            EXPECT_EQUAL(pending.deliveries, held.deliveries);
            EXPECT(
                bytes_equal(stream_consumer_numbered(stream, pending.group, pending.consumer).name,
                            NAMES[held.consumer]));
        }
    }
    EXPECT_EQUAL(span.count, count);
}

static void expect_consumers(const struct collection *stream, size_t group, uint64_t number) {
    struct stream_span span = stream_consumers(stream, number);
    size_t count = 0;
    for (size_t consumer = 0; consumer < MEMBERS; consumer++) {
        if (model.groups[group].seen_ms[consumer]) {
            struct stream_consumer found = stream_consumer_at(stream, span.first + count++);
            EXPECT(bytes_equal(found.name, NAMES[consumer]));
            EXPECT_EQUAL(found.seen_ms, model.groups[group].seen_ms[consumer]);
            expect_pending(stream, group, consumer,
                           stream_all_pending(stream, number, found.number));
        }
    }
    EXPECT_EQUAL(span.count, count);
}

static void expect_groups(const struct collection *stream) {
    struct stream_span span = stream_groups(stream);
    size_t count = 0;
    for (size_t group = 0; group < MEMBERS; group++) {
        if (model.groups[group].exists) {
            struct stream_group found = stream_group_at(stream, span.first + count++);
            EXPECT(bytes_equal(found.name, NAMES[group]));
            EXPECT_EQUAL(found.entries_read, model.groups[group].entries_read);
            expect_consumers(stream, group, found.number);
            expect_pending(stream, group, MEMBERS,
                           stream_all_pending(stream, found.number, STREAM_ANY_CONSUMER));
        }
    }
    EXPECT_EQUAL(span.count, count);
}

static void edit_at_random(bool shrinks) {
    size_t used_before = store_used_bytes(store);
    struct edit *edit = open_edit(KEY, STORE_STREAM, shrinks ? EDIT_SHRINK : EDIT_CHANGE);
    for (size_t steps = 1 + below(MOST_STEPS); steps > 0; steps--) {
        if (shrinks) {
            remove_something(edit, below(MEMBERS));
        } else if (model.added == 0 || below(2)) {
            add_entry(edit);
        } else {
            size_t group = below(MEMBERS);
            deliver(edit, group, below(group + 1));
        }
    }
    EXPECT_EQUAL(finish(edit), STORE_OK);
    EXPECT(!shrinks || store_used_bytes(store) <= used_before);
}

TEST_EACH(a_stream_matches_a_model, 2) {
    state = 1 + (uint64_t)row;
    open_unlimited();
    for (unsigned round = 0; round < ROUNDS; round++) {
        edit_at_random(round > 0 && below(3) == 0);
        if (round % 100 == 99) {
            struct collection stream = collection_under(KEY);
            expect_entries(&stream);
            expect_groups(&stream);
        }
    }
    close_store();
}
