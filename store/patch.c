/* Changes a string in part. A long one is changed where it lies, and the journal gets only the
 * patches. Otherwise a patched copy takes its place. */
#include "store/attempt.h"
#include "store/internal.h"
#include "store/keys.h"
#include "store/types/effects.h"

struct patching {
    struct store *store;
    struct bytes key;
    uint64_t hash;
    const struct store_patch *patches;
    size_t count;
    struct store_entry *old;
    size_t old_length;
    uint64_t deadline_ms;
    struct entry_layout layout; /* of the result */
    bool is_in_place;
    struct effect_log *log; /* NULL if the journal gets the whole value */
};

static enum store_status plan(struct patching *patching) {
    const struct store_entry *old = patching->old;
    if (old && entry_type(old) != STORE_STRING) {
        return STORE_WRONG_TYPE;
    }
    patching->old_length = old ? entry_plain_length(old) : 0;
    size_t length = patching->old_length;
    for (size_t i = 0; i < patching->count; i++) {
        const struct store_patch *patch = &patching->patches[i];
        if (patch->offset > STORE_MAX_VALUE_BYTES ||
            patch->bytes.length > STORE_MAX_VALUE_BYTES - patch->offset) {
            return STORE_INVALID;
        }
        length = size_max(length, patch->offset + patch->bytes.length);
    }
    patching->layout = (struct entry_layout){
        .key = patching->key,
        .value_length = length,
        .content_type = old ? entry_content_type(old) : STORE_DEFAULT_CONTENT_TYPE,
        .content_encoding = old ? entry_content_encoding(old) : "",
        .is_long = length >= ENTRY_LONG_VALUE_BYTES,
        .has_position = patching->deadline_ms != STORE_NO_DEADLINE,
    };
    patching->is_in_place = old && old->is_long && old->pins == 0 && !entry_is_compressed(old);
    return STORE_OK;
}

/* The memory that it takes beside what the key will have in the end. */
static size_t scratch_needed(const struct patching *patching) {
    size_t bytes = 0;
    for (size_t i = 0; patching->log && i < patching->count; i++) {
        bytes += 2 * (sizeof(struct effect_text) + patching->patches[i].bytes.length);
    }
    const struct store_entry *old = patching->old;
    bool is_copied =
        old && !(patching->is_in_place &&
                 allocator_grows_in_place(patching->store->allocator, old, entry_size(old),
                                          entry_layout_size(&patching->layout)));
    return bytes + (is_copied ? entry_cost(old) : 0);
}

static enum store_status make_room(struct patching *patching, struct store_room room) {
    struct store *store = patching->store;
    struct demand demand = {.writes = 1};
    if (patching->old) {
        attempt_shield(store, &demand, patching->old);
    }
    size_t cost = allocator_cost(entry_layout_size(&patching->layout));
    size_t growth = size_over(cost, demand.outgoing_bytes);
    size_t scratch = scratch_needed(patching);
    if (scratch > size_max(room.scratch_bytes, ENTRY_LONG_VALUE_BYTES) &&
        scratch + growth > attempt_allowance(store, room)) {
        return attempt_widen(store, &demand, scratch + growth, room);
    }
    demand.incoming_bytes = cost;
    if (!attempt_pay_for_defrag(store, growth, room.claim)) {
        return STORE_BUSY;
    }
    bool is_new = !patching->old;
    return attempt_reserve(store, &demand, is_new,
                           is_new && patching->deadline_ms != STORE_NO_DEADLINE, room.claim);
}

static enum store_status log_patches(const struct patching *patching) {
    enum store_status status = STORE_OK;
    for (size_t i = 0; patching->log && status == STORE_OK && i < patching->count; i++) {
        struct effect_text text;
        effect_write(&(struct effect){.kind = EFFECT_WRITE,
                                      .position = patching->patches[i].offset,
                                      .element.value = patching->patches[i].bytes},
                     &text);
        status = effect_log_add(patching->log, &patching->store->detached, &text);
    }
    return status;
}

static void write_patches(const struct patching *patching, struct store_entry *entry) {
    char *value = entry_value_space(entry);
    size_t added = patching->layout.value_length - patching->old_length;
    if (added >= ALLOCATOR_HUGE_BYTES) {
        allocator_prepare(entry, entry_size(entry), entry_size(entry) - added, added);
    }
    memset(value + patching->old_length, 0, added);
    for (size_t i = 0; i < patching->count; i++) {
        const struct store_patch *patch = &patching->patches[i];
        if (patch->bytes.length > 0) {
            memcpy(value + patch->offset, patch->bytes.data, patch->bytes.length);
        }
    }
    if (entry->is_long) {
        entry_set_digest(entry, (struct store_digest){{0}});
    }
    /* More patches are likely, and compressing it between them would be a waste. */
    if (entry->encoding_id == LABEL_UNENCODED) {
        entry->encoding_id = LABEL_DECLINED;
    }
}

static struct store_entry *patch_in_place(const struct patching *patching) {
    struct store *store = patching->store;
    struct store_entry *old = patching->old;
    size_t old_size = entry_size(old);
    size_t size = old_size - patching->old_length + patching->layout.value_length;
    struct store_entry *entry =
        size == old_size ? old : allocator_resize(store->allocator, old, old_size, size);
    if (entry) {
        entry_set_length(entry, patching->layout.value_length);
        keyspace_follow(&store->keyspace, old, entry, patching->hash,
                        allocator_cost(size) - allocator_cost(old_size));
        pool_follow(&store->eviction.pool, old, entry);
        eviction_note_use(&store->eviction, entry);
        write_patches(patching, entry);
    }
    return entry;
}

static struct store_entry *patch_copy(const struct patching *patching) {
    struct store *store = patching->store;
    struct store_entry *old = patching->old;
    struct store_entry *entry = detached_create(&store->detached, &patching->layout);
    if (!entry) {
        return NULL;
    }
    if (old && entry_is_compressed(old)) {
        dictionaries_expand(&store->compression.dictionaries, old, entry_value_space(entry));
    } else if (old) {
        memcpy(entry_value_space(entry), entry_value(old).data, patching->old_length);
    }
    write_patches(patching, entry);
    eviction_note_write(&store->eviction, entry, old, patching->deadline_ms);
    keys_install(store, entry, old, patching->hash, patching->deadline_ms);
    return entry;
}

static enum store_status apply(const struct patching *patching) {
    struct store *store = patching->store;
    struct store_entry *entry =
        patching->is_in_place ? patch_in_place(patching) : patch_copy(patching);
    if (!entry) {
        return STORE_NO_MEMORY;
    }
    const struct watchers *watchers = &store->watchers;
    if (patching->log) {
        struct store_item item = effect_log_item(patching->log, entry_key(entry));
        watchers->recorder(watchers->recorder_context, STORE_CHANGE_PART, &item);
    } else {
        watchers_record(watchers, STORE_CHANGE_VALUE, &store->keyspace, entry);
    }
    watchers_tell(watchers, STORE_EVENT_SET, entry_key(entry));
    return STORE_OK;
}

enum store_status store_patch(struct store *store, struct bytes key,
                              const struct store_patch *patches, size_t count,
                              uint64_t first_deadline_ms, struct store_room room) {
    if (key.length == 0 || key.length > STORE_MAX_KEY_BYTES || count == 0 ||
        first_deadline_ms > STORE_MAX_DEADLINE_MS) {
        return STORE_INVALID;
    }
    struct patching patching = {.store = store,
                                .key = key,
                                .hash = table_hash(&store->keyspace.table, key),
                                .patches = patches,
                                .count = count};
    struct effect_log log;
    log.length = 0;
    log.entry = NULL;
    patching.old = keys_find(store, key, patching.hash);
    patching.deadline_ms =
        patching.old ? deadlines_get(&store->keyspace.deadlines, patching.old) : first_deadline_ms;
    patching.log = patching.old && store->watchers.recorder ? &log : NULL;
    enum store_status status = plan(&patching);
    status = status == STORE_OK ? make_room(&patching, room) : status;
    if (patching.old) {
        patching.old->shielded = false;
    }
    status = status == STORE_OK ? log_patches(&patching) : status;
    status = status == STORE_OK ? apply(&patching) : status;
    effect_log_clear(&log, &store->detached);
    return attempt_conclude(store, status, room.claim);
}
