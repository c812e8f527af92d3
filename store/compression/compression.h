/* All that the store knows about compression: whether it is on, which dictionaries it keeps, and
 * what that costs. It makes compressed copies of entries; the store's operations put them in place.
 *
 * Once there is a dictionary, values are compressed as they are written. A sweep sees to the rest.
 */
#ifndef LARDER_STORE_COMPRESSION_COMPRESSION_H
#define LARDER_STORE_COMPRESSION_COMPRESSION_H

#include "store/compression/learner.h"
#include "store/compression/sweep.h"
#include "store/index/detached.h"

/* Must stay where it was initialised. */
struct compression {
    const struct keyspace *keyspace;
    struct detached *detached;

    const struct plan *plan; /* NULL while it is off */
    double least_saving;     /* as for the learner */
    bool may_resume;         /* with a dictionary that stored values use, instead of learning one */
    size_t charged_bytes;    /* of the dictionaries' and the encoder's, against max_bytes */
    uint64_t flushed_serial; /* dictionaries up to this one were learned before the last flush */

    struct dictionaries dictionaries;
    struct encoder encoder;
    struct learner learner;
    struct pace pace;
    struct sweep sweep;
};

/* It must be zeroed, and starts switched off. */
void compression_init(struct compression *compression, const struct keyspace *keyspace,
                      struct detached *detached, uint64_t *random, struct store_helper helper);
void compression_close(struct compression *compression);

/* Switches it on or off, as the mode and the fill call for. `capacity` is the store's limit. */
void compression_review(struct compression *compression, enum store_compression mode,
                        size_t capacity);
/* Switches it off until the next review, and frees all that no entry needs. */
void compression_stop(struct compression *compression);
/* After a flush: no value may be stored with any of the present dictionaries. */
void compression_note_flush(struct compression *compression);
/* Frees the dictionaries that nothing needs any more. */
void compression_tidy(struct compression *compression);
/* As dictionaries_add, in the place of a dictionary that nothing needs. */
enum store_status compression_restore(struct compression *compression, unsigned number,
                                      struct bytes content);

/* ---- Learning ---- */

/* Whether there is a step of learning to do, or to wait for. */
bool compression_is_learning(const struct compression *compression);
/* `free_bytes` is how much more may be resident. */
enum progress compression_learn(struct compression *compression, size_t free_bytes,
                                uint64_t now_us);
/* The room that learning is waiting for, or 0. */
size_t compression_wanted_bytes(const struct compression *compression);

/* ---- Entries. The first two need the encoder to be ready. ---- */

/* For a write: a held copy of a plain entry, compressed. NULL if that would save too little, which
 * the entry then remembers, or if memory is short. */
struct store_entry *compression_try(struct compression *compression, struct store_entry *entry);
/* The same for an entry that the sweep has picked. The copy is plain, or larger, only for the sake
 * of a retiring dictionary, and then by at most `free_bytes`. */
struct store_entry *compression_retry(struct compression *compression, struct store_entry *entry,
                                      size_t free_bytes);

/* A held plain copy of a compressed entry. NULL if memory is short. */
struct store_entry *compression_undo(struct compression *compression,
                                     const struct store_entry *entry);

static inline bool compression_predates_flush(const struct compression *compression,
                                              const struct store_entry *entry) {
    return entry_is_compressed(entry) &&
           compression->dictionaries.list[entry_form(entry).dictionary].serial <=
               compression->flushed_serial;
}

static inline bool compression_is_untried(const struct store_entry *entry) {
    return entry->encoding_id == LABEL_UNENCODED;
}

/* Call it for each value that is stored. */
static inline void compression_note_write(struct compression *compression,
                                          const struct store_entry *entry) {
    if (compression->plan) {
        pace_note_write(&compression->pace, entry_plain_length(entry));
        compression->sweep.is_wanted |= compression_is_untried(entry);
    }
}

/* ---- Memory ---- */

/* What dictionaries and contexts take that does not yet count against max_bytes. */
size_t compression_uncharged_bytes(const struct compression *compression);
/* Has up to `bytes` of that count from now on. */
void compression_charge(struct compression *compression, size_t bytes);

/* Dictionaries, contexts, and a training that is under way. */
size_t compression_memory_bytes(const struct compression *compression);
struct store_compression_stats compression_stats(const struct compression *compression);

#endif
