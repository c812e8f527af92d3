/* Wires the parts of this folder together, and decides which dictionaries stay. */
#include "store/compression/compression.h"

#include "store/compression/promise.h"

/* `auto` is on from a quarter of the capacity, and off again below an eighth. */
#define ON_DIVISOR 4
#define OFF_DIVISOR 8
#define CAPACITY_WITHOUT_LIMIT (256 * MIB)
/* For `auto`, a first dictionary must promise a full store this many times what it costs, and at
 * least this share. */
#define LEAST_RETURN 1.5
#define LEAST_SAVING 0.02
/* An old dictionary is retired when its values take less than this many times what it does. */
#define WORTH_KEEPING 8
/* An entry is exchanged for one that is smaller by this part. Recompressing has to gain more, since
 * it also costs a record in the journal. */
#define FIRST_GAIN_DIVISOR 16
#define LATER_GAIN_DIVISOR 8

#define NO_DICTIONARY STORE_DICTIONARIES

void compression_init(struct compression *compression, const struct keyspace *keyspace,
                      struct detached *detached, uint64_t *random, struct store_helper helper) {
    compression->keyspace = keyspace;
    compression->detached = detached;
    compression->dictionaries.allocator = detached->allocator;
    compression->dictionaries.users = detached->dictionary_users;
    compression->encoder.dictionaries = &compression->dictionaries;
    struct learner *learner = &compression->learner;
    learner->table = &keyspace->table;
    learner->encoder = &compression->encoder;
    learner->random = random;
    learner->counters = detached->counters;
    learner->helper = helper;
}

void compression_close(struct compression *compression) {
    learner_close(&compression->learner);
    encoder_close(&compression->encoder);
    dictionaries_close(&compression->dictionaries);
}

/* ---- Memory ---- */

static size_t lasting_bytes(const struct compression *compression) {
    return compression->dictionaries.bytes + compression->encoder.bytes;
}

/* To be called after anything that may have freed some. */
static void refund(struct compression *compression) {
    compression->charged_bytes = size_min(compression->charged_bytes, lasting_bytes(compression));
}

/* A candidate has yet to show that it is worth any key. */
size_t compression_uncharged_bytes(const struct compression *compression) {
    return compression->learner.stage > LEARNER_TRAINING
               ? 0
               : lasting_bytes(compression) - compression->charged_bytes;
}

void compression_charge(struct compression *compression, size_t bytes) {
    compression->charged_bytes += size_min(bytes, compression_uncharged_bytes(compression));
}

static size_t encoder_cost(const struct plan *plan) {
    return encoder_context_cost(plan) + encoder_tables_cost(plan);
}

static size_t plain_entry_bytes(const struct keyspace *keyspace) {
    return keyspace->entry_bytes + keyspace->saved_bytes;
}

/* ---- On and off ---- */

void compression_stop(struct compression *compression) {
    learner_abandon(&compression->learner);
    encoder_close(&compression->encoder);
    refund(compression);
    compression->plan = NULL;
    compression->pace = (struct pace){0};
    compression->sweep = (struct sweep){0};
}

static double least_saving(const struct plan *plan, size_t capacity) {
    size_t cost = encoder_cost(plan) + dictionaries_cost(plan->dictionary_bytes) +
                  dictionaries_context_cost();
    double share = LEAST_RETURN * (double)cost / (double)capacity;
    return share > LEAST_SAVING ? share : LEAST_SAVING;
}

void compression_review(struct compression *compression, enum store_compression mode,
                        size_t capacity) {
    capacity = capacity == SIZE_MAX ? CAPACITY_WITHOUT_LIMIT : capacity;
    size_t least_bytes = capacity / (compression->plan ? OFF_DIVISOR : ON_DIVISOR);
    bool is_on =
        mode == STORE_COMPRESSION_YES ||
        (mode == STORE_COMPRESSION_AUTO && plain_entry_bytes(compression->keyspace) >= least_bytes);
    const struct plan *plan = is_on ? plan_for(capacity) : NULL;
    if (plan != compression->plan) {
        compression_stop(compression);
        compression->plan = plan;
        compression->may_resume = true;
    }
    if (plan && compression->learner.stage == LEARNER_IDLE &&
        compression_is_learning(compression)) {
        compression->least_saving =
            mode == STORE_COMPRESSION_YES ? 0 : least_saving(plan, capacity);
    }
}

void compression_note_flush(struct compression *compression) {
    compression->flushed_serial = compression->dictionaries.last_serial;
}

void compression_tidy(struct compression *compression) {
    dictionaries_release_all(&compression->dictionaries);
    refund(compression);
}

enum store_status compression_restore(struct compression *compression, unsigned number,
                                      struct bytes content) {
    compression_stop(compression);
    dictionaries_release(&compression->dictionaries, number);
    refund(compression);
    return dictionaries_add(&compression->dictionaries, number, content);
}

/* ---- Which dictionaries stay ---- */

static unsigned most_used_dictionary(const struct compression *compression) {
    const struct compressed_tally *tallies = compression->keyspace->compressed;
    unsigned most = 0;
    for (unsigned number = 1; number < STORE_DICTIONARIES; number++) {
        most = tallies[number].plain_bytes > tallies[most].plain_bytes ? number : most;
    }
    return tallies[most].count > 0 ? most : NO_DICTIONARY;
}

/* Retires the old dictionaries that do too little, and if there is no room for one more, the one
 * that does the least. */
static void choose_retirees(struct compression *compression) {
    const struct compressed_tally *tallies = compression->keyspace->compressed;
    const struct dictionaries *dictionaries = &compression->dictionaries;
    bool *retiring = compression->sweep.retiring;
    unsigned least = NO_DICTIONARY;
    for (unsigned number = 0; number < STORE_DICTIONARIES; number++) {
        const struct dictionary *dictionary = &dictionaries->list[number];
        bool is_old = tallies[number].count > 0 && dictionary->holds == 0;
        retiring[number] =
            is_old && tallies[number].frame_bytes <
                          WORTH_KEEPING * dictionaries_cost(dictionary->content.length);
        if (is_old &&
            (least == NO_DICTIONARY || tallies[number].frame_bytes < tallies[least].frame_bytes)) {
            least = number;
        }
    }
    if (least != NO_DICTIONARY && dictionaries->count >= compression->plan->most_dictionaries) {
        retiring[least] = true;
    }
}

/* ---- Learning ---- */

static bool is_resuming(const struct compression *compression) {
    return compression->plan && compression->may_resume &&
           compression->learner.stage == LEARNER_IDLE &&
           most_used_dictionary(compression) != NO_DICTIONARY;
}

bool compression_is_learning(const struct compression *compression) {
    return compression->learner.stage != LEARNER_IDLE ||
           (compression->plan &&
            pace_is_due(&compression->pace, compression->keyspace->entry_bytes));
}

size_t compression_wanted_bytes(const struct compression *compression) {
    return is_resuming(compression) ? encoder_cost(compression->plan)
                                    : learner_wanted_bytes(&compression->learner);
}

static void note_attempt(struct compression *compression, enum attempt attempt) {
    pace_note_attempt(&compression->pace, attempt, compression->keyspace->entry_bytes,
                      plain_entry_bytes(compression->keyspace));
}

/* After a restart or a pause, the dictionary that most values use is as good as a new one. */
static void resume(struct compression *compression, uint64_t now_us) {
    unsigned number = most_used_dictionary(compression);
    if (encoder_propose(&compression->encoder, compression->plan, number)) {
        const struct compressed_tally *tally = &compression->keyspace->compressed[number];
        encoder_adopt(&compression->encoder);
        compression->pace.expected_share = (double)tally->frame_bytes / (double)tally->plain_bytes;
        note_attempt(compression, ATTEMPT_ADOPTED);
        sweep_start(&compression->sweep, false, now_us);
    }
}

static void begin_attempt(struct compression *compression, uint64_t now_us) {
    compression_tidy(compression);
    if (compression->dictionaries.count < compression->plan->most_dictionaries ||
        !encoder_is_ready(&compression->encoder)) {
        learner_begin(&compression->learner, compression->plan, compression->least_saving);
        return;
    }
    choose_retirees(compression);
    if (!compression->sweep.is_running) {
        sweep_start(&compression->sweep, false, now_us);
    }
    note_attempt(compression, ATTEMPT_FUTILE);
}

static void end_attempt(struct compression *compression, uint64_t now_us) {
    const struct learner *learner = &compression->learner;
    if (learner->is_abandoned) {
        return;
    }
    note_attempt(compression, learner->outcome);
    if (learner->outcome == ATTEMPT_ADOPTED) {
        compression->pace.expected_share = learner->share;
        choose_retirees(compression);
        sweep_start(&compression->sweep, true, now_us);
    } else if (learner->outcome == ATTEMPT_FUTILE &&
               most_used_dictionary(compression) == NO_DICTIONARY) {
        /* Nothing is compressed and nothing shows promise, so keys can have the memory. */
        encoder_close(&compression->encoder);
        refund(compression);
        compression->sweep = (struct sweep){0};
    }
}

enum progress compression_learn(struct compression *compression, size_t free_bytes,
                                uint64_t now_us) {
    struct learner *learner = &compression->learner;
    if (!compression_is_learning(compression) ||
        compression_wanted_bytes(compression) > free_bytes) {
        return PROGRESS_NONE;
    }
    if (learner->stage == LEARNER_IDLE) {
        if (is_resuming(compression)) {
            resume(compression, now_us);
        } else {
            begin_attempt(compression, now_us);
        }
        compression->may_resume = false;
        return PROGRESS_MADE;
    }
    enum progress progress = learner_step(learner);
    if (learner->stage == LEARNER_IDLE) {
        refund(compression);
        end_attempt(compression, now_us);
    }
    return progress;
}

/* ---- Entries ---- */

/* One way to hold an entry's value. */
struct proposal {
    struct entry_form form;
    struct bytes value;
    size_t cost;
};

/* With the current dictionary; or plain, if that would not save enough. */
static struct proposal propose(const struct compression *compression,
                               const struct store_entry *entry, struct bytes plain) {
    const struct encoder *encoder = &compression->encoder;
    struct entry_layout layout = entry_layout_of(entry);
    struct bytes frame = encoder_compress(encoder, &encoder->current, plain);
    layout.form = (struct entry_form){plain.length, encoder->current.dictionary};
    layout.value_length = frame.length;
    size_t cost = allocator_cost(entry_layout_size(&layout));
    size_t plain_cost = entry_plain_cost(entry);
    if (frame.length == 0 || frame.length + entry_tag_bytes(entry->is_long) > plain.length ||
        cost >= plain_cost - plain_cost / FIRST_GAIN_DIVISOR) {
        return (struct proposal){.value = plain, .cost = plain_cost};
    }
    return (struct proposal){layout.form, frame, cost};
}

static struct store_entry *carry_out(struct compression *compression,
                                     const struct store_entry *entry, struct proposal proposal) {
    struct store_entry *copy =
        detached_reform(compression->detached, entry, proposal.form, proposal.value);
    if (copy && !entry_is_compressed(copy)) {
        copy->encoding_id = LABEL_DECLINED;
    }
    compression->sweep.is_wanted |= !copy;
    return copy;
}

/* `pace` is told the result, unless it is NULL. */
static struct store_entry *compress_plain(struct compression *compression,
                                          struct store_entry *entry, struct pace *pace) {
    if (promise_in(entry, compression->plan)) {
        struct bytes plain = entry_value(entry);
        struct proposal proposal = propose(compression, entry, plain);
        if (pace) {
            pace_note_result(pace, plain.length, proposal.value.length);
        }
        if (proposal.form.plain_length) {
            return carry_out(compression, entry, proposal);
        }
    }
    entry->encoding_id = LABEL_DECLINED;
    return NULL;
}

struct store_entry *compression_try(struct compression *compression, struct store_entry *entry) {
    return compress_plain(compression, entry, &compression->pace);
}

struct store_entry *compression_retry(struct compression *compression, struct store_entry *entry,
                                      size_t free_bytes) {
    if (!entry_is_compressed(entry)) {
        return compress_plain(compression, entry, NULL);
    }
    if (!promise_in(entry, compression->plan)) {
        return NULL; /* it is too long for this plan */
    }
    struct bytes plain = dictionaries_expand(&compression->dictionaries, entry,
                                             encoder_value_space(&compression->encoder));
    struct proposal proposal = propose(compression, entry, plain);
    size_t cost = entry_cost(entry);
    bool is_worth_it = compression->sweep.retiring[entry_form(entry).dictionary]
                           ? size_over(proposal.cost, cost) <= free_bytes
                           : proposal.cost <= cost - cost / LATER_GAIN_DIVISOR;
    return is_worth_it ? carry_out(compression, entry, proposal) : NULL;
}

struct store_entry *compression_undo(struct compression *compression,
                                     const struct store_entry *entry) {
    char space[STORE_MAX_COMPRESSIBLE_BYTES];
    return detached_reform(compression->detached, entry, (struct entry_form){0},
                           dictionaries_expand(&compression->dictionaries, entry, space));
}

/* ---- Figures ---- */

size_t compression_memory_bytes(const struct compression *compression) {
    return lasting_bytes(compression) + learner_bytes(&compression->learner);
}

struct store_compression_stats compression_stats(const struct compression *compression) {
    struct store_compression_stats stats = {
        .saved_bytes = compression->keyspace->saved_bytes,
        .dictionaries = compression->dictionaries.count,
        .memory_bytes = compression_memory_bytes(compression),
        .charged_bytes = compression->charged_bytes,
        .is_active = compression->plan != NULL,
        .is_busy = compression_is_learning(compression) || compression->sweep.is_running,
    };
    for (unsigned number = 0; number < STORE_DICTIONARIES; number++) {
        const struct compressed_tally *tally = &compression->keyspace->compressed[number];
        stats.keys += tally->count;
        stats.plain_bytes += tally->plain_bytes;
        stats.compressed_bytes += tally->frame_bytes;
    }
    return stats;
}
