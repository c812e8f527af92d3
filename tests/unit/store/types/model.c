/* Random edits against a plain array, with versions pinned, allocations failing, defrag running,
 * and a second store that follows the journal. */
#include <stdio.h>
#include <stdlib.h>

#include "store/base/random.h"
#include "tests/unit/faults.h"
#include "tests/unit/store/types/collections.h"

#define MOST_MEMBERS 12000
#define ROUNDS 1500
#define KEY 1

static const enum store_type TYPES[] = {STORE_HASH, STORE_LIST, STORE_SET, STORE_SORTED_SET};

struct member {
    unsigned name;
    unsigned variant;
    unsigned length;
    int score;
};

/* A sorted set's members are kept in order. */
static struct model {
    size_t count;
    struct member members[MOST_MEMBERS];
} model, before;

static enum store_type type;
static uint64_t state;
static struct store *follower;

static size_t below(size_t limit) {
    return limit ? random_next(&state) % limit : 0;
}

/* Names sort as their numbers do. A few are long, and one is empty. */
static struct store_element element_of(struct member member) {
    static char name[2000];
    size_t length = member.name == 0         ? 0
                    : member.name % 997 == 0 ? 1500
                    : member.name % 61       ? 8
                                             : 300;
    memset(name, '.', length);
    snprintf(name, 9, "%08u", member.name);
    return (struct store_element){
        .name = {name, type == STORE_LIST ? 0 : length},
        .value =
            value_for(member.variant, type == STORE_LIST || type == STORE_HASH ? member.length : 0),
        .score = type == STORE_SORTED_SET ? member.score / 4.0 : 0};
}

static struct member random_member(size_t names) {
    size_t longest = below(200) == 0 ? 5000 : below(10) == 0 ? 300 : 30;
    return (struct member){below(names), below(1000), below(longest), (int)below(41) - 20};
}

static size_t place_of(unsigned name) {
    size_t place = 0;
    while (place < model.count && model.members[place].name != name) {
        place++;
    }
    return place;
}

static void splice(size_t place, size_t removed, const struct member *added) {
    size_t more = added != NULL;
    memmove(&model.members[place + more], &model.members[place + removed],
            (model.count - place - removed) * sizeof *added);
    model.count += more - removed;
    if (added) {
        model.members[place] = *added;
    }
}

static void add(struct edit *edit, struct member member) {
    if (type == STORE_LIST) {
        size_t ends[] = {0, model.count, model.count, below(model.count + 1)};
        size_t place = ends[below(COUNT_OF(ends))];
        bool replaces = place < model.count && below(4) == 0;
        (replaces ? edit_replace : edit_insert)(edit, place, element_of(member).value);
        splice(place, replaces, &member);
        return;
    }
    size_t place = place_of(member.name);
    bool is_new = place == model.count;
    enum edit_outcome outcome = edit_put(edit, element_of(member));
    EXPECT(edit_is_spoiled(edit) || is_new == (outcome == EDIT_ADDED));
    splice(place, !is_new, NULL);
    for (place = 0; type == STORE_SORTED_SET && place < model.count; place++) {
        const struct member *other = &model.members[place];
        if (other->score != member.score ? other->score > member.score
                                         : other->name > member.name) {
            break;
        }
    }
    splice(place, 0, &member);
}

static void take(struct edit *edit) {
    size_t place = below(model.count);
    if (model.count == 0) {
        return;
    }
    if (type == STORE_LIST || (type == STORE_SORTED_SET && below(4) == 0)) {
        size_t count = below(300) == 0 ? below(model.count - place + 1) : 1;
        edit_cut(edit, place, count);
        splice(place, count, NULL);
    } else {
        EXPECT(edit_remove(edit, element_of(model.members[place]).name) || edit_is_spoiled(edit));
        splice(place, 1, NULL);
    }
}

static void expect_as_modelled(struct collection collection) {
    EXPECT_EQUAL(collection_length(&collection), model.count);
    for (size_t i = 0; i < model.count; i++) {
        struct store_element wanted = element_of(model.members[i]);
        struct store_element found = collection_at(&collection, i);
        if (type == STORE_SORTED_SET) {
            EXPECT(bytes_equal(found.name, wanted.name));
            EXPECT_EQUAL(collection_rank_of(&collection, wanted.score, wanted.name, true), i + 1);
            EXPECT_AT_MOST(collection_rank_of_score(&collection, wanted.score, false), i);
            EXPECT_AT_LEAST(collection_rank_of_score(&collection, wanted.score, true), i + 1);
        }
        EXPECT(type == STORE_LIST || collection_find(&collection, wanted.name, &found));
        EXPECT(bytes_equal(found.value, wanted.value) && found.score == wanted.score);
    }
}

static uint64_t fingerprint_in(struct store *one) {
    struct store_item item;
    return store_find(one, key_for(KEY), &item) ? fingerprint(collection_of(one, &item)) : 0;
}

/* The journal is only written down, since the follower must not meet the faults. */
static struct {
    bool is_whole;
    bool is_removed;
    size_t length;
    char effects[4 * MIB];
} journal;

static void note(struct bytes text) {
    EXPECT_AT_MOST(journal.length + text.length, sizeof journal.effects);
    memcpy(journal.effects + journal.length, text.data, text.length);
    journal.length += text.length;
}

static void record(void *context, enum store_change change, const struct store_item *item) {
    (void)context;
    journal.is_removed = change == STORE_CHANGE_REMOVAL;
    if (change == STORE_CHANGE_PART) {
        EXPECT_EQUAL(item->entry != NULL, item->value.length >= STORE_PINNABLE_EFFECTS_BYTES);
        EXPECT_EQUAL(store_whole_effects(item->value), item->value.length);
        note(item->value);
    } else if (change == STORE_CHANGE_VALUE) {
        struct collection collection = collection_of(store, item);
        struct effect_text effect;
        journal.is_whole = true;
        for (size_t i = 0; collection_export(&collection, i, &effect); i++) {
            note((struct bytes){effect.head, effect.head_length});
            note(effect.name);
            note(effect.value);
        }
    }
}

static void follow(void) {
    struct bytes effects = {journal.effects, journal.length};
    if (journal.is_removed) {
        EXPECT(store_delete(follower, key_for(KEY)));
    } else if (journal.is_whole) {
        EXPECT_EQUAL(store_restore_collection(follower, key_for(KEY), type, 0, effects, 0),
                     STORE_OK);
    } else if (effects.length > 0) {
        EXPECT_EQUAL(store_apply_effects(follower, key_for(KEY), effects, 0), STORE_OK);
    }
    journal.is_whole = journal.is_removed = false;
    journal.length = 0;
}

static void edit_at_random(bool is_growing, size_t names) {
    bool shrinks = below(4) < (is_growing ? 1 : 3);
    size_t steps = 1 + below(below(8) == 0 ? 200 : 4);
    bool fails = below(4) == 0;
    struct edit *edit = open_edit(KEY, type, shrinks ? EDIT_SHRINK : EDIT_CHANGE);
    if (below(3) > 0) {
        edit_leave_base(edit);
    }
    size_t used_before = store_used_bytes(store);
    before.count = model.count;
    memcpy(before.members, model.members, model.count * sizeof *model.members);
    if (fails) {
        faults_arm(1 + below(3 * steps + 3), FAULT_ONCE);
    }
    for (size_t i = 0; i < steps; i++) {
        if (shrinks || below(8) == 0 || model.count == MOST_MEMBERS) {
            take(edit);
        } else {
            add(edit, random_member(names));
        }
    }
    bool is_abandoned = below(20) == 0;
    enum store_status status = is_abandoned ? STORE_BUSY : store_commit_edits(store, &edit, 1);
    edit_close(edit);
    bool has_failed = fails && faults_disarm();
    EXPECT(status == STORE_OK || has_failed || is_abandoned);
    EXPECT(!shrinks || store_used_bytes(store) <= used_before);
    if (status != STORE_OK) {
        EXPECT_AT_MOST(store_used_bytes(store), used_before);
        model.count = before.count;
        memcpy(model.members, before.members, model.count * sizeof *model.members);
    }
}

struct version {
    struct store_entry *entry;
    struct collection collection;
    uint64_t fingerprint;
};

static void let_go(struct version *version) {
    if (version->entry) {
        EXPECT_EQUAL(fingerprint(version->collection), version->fingerprint);
        store_unpin(store, version->entry);
        version->entry = NULL;
    }
}

static void pin_or_let_go(struct version *version) {
    if (version->entry || model.count == 0) {
        let_go(version);
        return;
    }
    *version = (struct version){item_at(KEY).entry, collection_under(KEY), fingerprint_in(store)};
    EXPECT(store_pin(version->entry));
}

TEST_EACH(edits_match_a_model, 2 * COUNT_OF(TYPES)) {
    type = TYPES[row / 2];
    state = 1 + (uint64_t)row;
    open_unlimited();
    CONFIGURE(defrag, ((struct store_defrag_config){true, 0, 0, 100, 50, 50, 100}));
    struct store_options options = default_options();
    options.seed[0] ^= 1;
    follower = store_open(&options);
    store_begin_restoring(follower, 0);
    store_journal(store, record, NULL);
    struct version versions[3] = {0};
    bool stays_small = row % 2;
    for (unsigned round = 0; round < ROUNDS; round++) {
        edit_at_random(stays_small ? model.count < 60 : round < ROUNDS * 3 / 5,
                       stays_small ? 150 : 30000);
        follow();
        if (below(30) == 0) {
            pin_or_let_go(&versions[below(COUNT_OF(versions))]);
        }
        if (below(10) == 0) {
            run_for(100);
        }
        if (round % (stays_small ? 3 : 50) == 0) {
            EXPECT_EQUAL(has(KEY), model.count > 0);
            expect_as_modelled(has(KEY) ? collection_under(KEY) : collection_empty(store, type));
            EXPECT_EQUAL(fingerprint_in(follower), fingerprint_in(store));
        }
    }
    for (size_t i = 0; i < COUNT_OF(versions); i++) {
        let_go(&versions[i]);
    }
    settle();
    EXPECT_EQUAL(stats().transit_bytes, 0);
    store_close(follower);
    close_store();
}
