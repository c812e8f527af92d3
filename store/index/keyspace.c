/* Applies each change to the table, the deadline index and the byte counts. */
#include "store/index/keyspace.h"

void keyspace_init(struct keyspace *keyspace, struct allocator *allocator,
                   const unsigned char *hash_key) {
    table_init(&keyspace->table, allocator, hash_key);
    deadlines_init(&keyspace->deadlines, allocator);
    keyspace->entry_bytes = 0;
    keyspace->volatile_bytes = 0;
    keyspace->saved_bytes = 0;
    keyspace->collection_bytes = 0;
    keyspace->export_bytes = 0;
    memset(keyspace->keys_of_type, 0, sizeof keyspace->keys_of_type);
    memset(keyspace->compressed, 0, sizeof keyspace->compressed);
}

size_t keyspace_bytes(const struct keyspace *keyspace) {
    return keyspace->entry_bytes + table_bytes(&keyspace->table) +
           deadlines_bytes(&keyspace->deadlines);
}

size_t keyspace_footprint(size_t cost, bool expires) {
    return cost + TABLE_BYTES_EACH + (expires ? DEADLINES_BYTES_EACH : 0);
}

struct store_item keyspace_item(const struct keyspace *keyspace, struct store_entry *entry) {
    struct store_item item = {
        .entry = entry,
        .key = entry_key(entry),
        .value = entry_value(entry),
        .content_type = entry_content_type(entry),
        .content_encoding = entry_content_encoding(entry),
        .deadline_ms = deadlines_get(&keyspace->deadlines, entry),
    };
    if (entry_type(entry) != STORE_STRING) {
        item.type = entry_type(entry);
        item.value.length = 0;
    } else if (entry_is_compressed(entry)) {
        struct entry_form form = entry_form(entry);
        item.compressed = item.value;
        item.dictionary = form.dictionary;
        item.value = (struct bytes){NULL, form.plain_length};
    }
    return item;
}

void keyspace_set_deadline(struct keyspace *keyspace, struct store_entry *entry,
                           uint64_t deadline_ms) {
    bool expires = deadline_ms != STORE_NO_DEADLINE;
    if (expires && !entry->expires) {
        keyspace->volatile_bytes += entry_weight(entry);
    } else if (!expires && entry->expires) {
        keyspace->volatile_bytes -= entry_weight(entry);
    }
    deadlines_set(&keyspace->deadlines, entry, deadline_ms);
}

static void count_compressed(struct keyspace *keyspace, const struct store_entry *entry) {
    struct entry_form form = entry_form(entry);
    struct compressed_tally *tally = &keyspace->compressed[form.dictionary];
    tally->count++;
    tally->plain_bytes += form.plain_length;
    tally->frame_bytes += entry_value(entry).length;
    keyspace->saved_bytes += size_over(entry_plain_cost(entry), entry_cost(entry));
}

static void discount_compressed(struct keyspace *keyspace, const struct store_entry *entry) {
    struct entry_form form = entry_form(entry);
    struct compressed_tally *tally = &keyspace->compressed[form.dictionary];
    tally->count--;
    tally->plain_bytes -= form.plain_length;
    tally->frame_bytes -= entry_value(entry).length;
    keyspace->saved_bytes -= size_over(entry_plain_cost(entry), entry_cost(entry));
}

/* For an entry that the table no longer points to. */
static void forget(struct keyspace *keyspace, struct store_entry *entry) {
    keyspace_set_deadline(keyspace, entry, STORE_NO_DEADLINE);
    keyspace->entry_bytes -= entry_weight(entry);
    keyspace->keys_of_type[entry_type(entry)]--;
    if (entry_type(entry) != STORE_STRING) {
        keyspace->collection_bytes -= entry_weight(entry);
        keyspace->export_bytes -= entry_export_bytes(entry);
    } else if (entry_is_compressed(entry)) {
        discount_compressed(keyspace, entry);
    }
}

size_t keyspace_install(struct keyspace *keyspace, struct store_entry *entry,
                        struct store_entry *old, uint64_t hash, uint64_t deadline_ms) {
    size_t weight = entry_weight(entry);
    keyspace->entry_bytes += weight;
    keyspace->keys_of_type[entry_type(entry)]++;
    if (entry_type(entry) != STORE_STRING) {
        keyspace->collection_bytes += weight;
        keyspace->export_bytes += entry_export_bytes(entry);
    } else if (entry_is_compressed(entry)) {
        count_compressed(keyspace, entry);
    }
    if (old) {
        table_replace(&keyspace->table, old, entry, hash);
        if (old->expires && deadline_ms != STORE_NO_DEADLINE) {
            deadlines_hand_over(&keyspace->deadlines, old, entry);
            keyspace->volatile_bytes += weight - entry_weight(old);
        }
        forget(keyspace, old);
    } else {
        table_insert(&keyspace->table, entry, hash);
    }
    keyspace_set_deadline(keyspace, entry, deadline_ms);
    return weight;
}

void keyspace_follow(struct keyspace *keyspace, const struct store_entry *was,
                     struct store_entry *entry, uint64_t hash, size_t growth) {
    table_replace(&keyspace->table, was, entry, hash);
    deadlines_follow(&keyspace->deadlines, entry);
    keyspace->entry_bytes += growth;
    keyspace->volatile_bytes += entry->expires ? growth : 0;
}

void keyspace_set_trees(struct keyspace *keyspace, struct store_entry *entry,
                        const struct store_branch trees[2]) {
    size_t tree_bytes = entry_tree_bytes(entry);
    keyspace->export_bytes -= entry_export_bytes(entry);
    entry_set_trees(entry, trees);
    size_t difference = entry_tree_bytes(entry) - tree_bytes; /* which may wrap around */
    keyspace->export_bytes += entry_export_bytes(entry);
    keyspace->entry_bytes += difference;
    keyspace->collection_bytes += difference;
    keyspace->volatile_bytes += entry->expires ? difference : 0;
}

void keyspace_remove(struct keyspace *keyspace, struct store_entry *entry, uint64_t hash) {
    table_remove(&keyspace->table, entry, hash);
    forget(keyspace, entry);
}

struct store_entry *keyspace_dismantle(struct keyspace *keyspace) {
    struct store_entry *entry = table_dismantle(&keyspace->table);
    if (entry->expires) {
        deadlines_dismantle(&keyspace->deadlines);
    }
    keyspace->entry_bytes -= entry_weight(entry);
    return entry;
}
