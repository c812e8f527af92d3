/* The stages of a try, and the verdict. */
#include "store/compression/learner.h"

#include "store/base/random.h"
#include "store/compression/promise.h"

#define PROBED_ENTRIES 1024
#define LEAST_SAMPLES 10
#define LEAST_SAMPLE_BYTES (2 * KIB)
/* Gathering makes do with what it has found in this many. */
#define MOST_BUCKETS ((size_t)1 << 15)
#define JUDGED_DIVISOR 5
/* A dictionary must save this share of what the samples take without it. A change of dictionary
 * costs a pass over the values, and chance alone makes a difference of two or three percent. */
#define FIRST_GAIN 0.1
#define LATER_GAIN 0.06

/* ---- Memory ---- */

/* What the encoder will grow by. */
static size_t encoder_growth(const struct learner *learner) {
    return encoder_tables_cost(learner->plan) +
           (learner->encoder->block ? 0 : encoder_context_cost(learner->plan));
}

/* The same, with the dictionaries. */
static size_t lasting_bytes(const struct learner *learner) {
    return encoder_growth(learner) + dictionaries_cost(learner->plan->dictionary_bytes) +
           (learner->encoder->dictionaries->count > 0 ? 0 : dictionaries_context_cost());
}

/* The training's heap also keeps the room for what is needed after it. */
static size_t working_bytes(const struct learner *learner) {
    return size_max(training_heap_bytes(learner->plan), lasting_bytes(learner));
}

size_t learner_wanted_bytes(const struct learner *learner) {
    return learner->stage == LEARNER_ASKING
               ? samples_cost(learner->plan) + allocator_cost(working_bytes(learner))
               : 0;
}

size_t learner_promised_bytes(const struct learner *learner) {
    if (learner->stage == LEARNER_LOADING) {
        return lasting_bytes(learner);
    }
    return learner->stage == LEARNER_INDEXING ? encoder_growth(learner) : 0;
}

size_t learner_bytes(const struct learner *learner) {
    return (learner->samples.lengths ? samples_cost(learner->plan) : 0) +
           (learner->training.heap ? allocator_cost(learner->training.heap_bytes) : 0);
}

/* ---- Beginning and ending ---- */

static void start_walk(struct learner *learner) {
    learner->walk = (struct walk){table_cursor_of(random_next(learner->random)),
                                  size_min(learner->table->buckets, MOST_BUCKETS)};
}

/* Visits one bucket; false at the end of the walk. */
static bool walk_on(struct learner *learner, table_visitor *visit) {
    struct walk *walk = &learner->walk;
    if (walk->buckets_left == 0) {
        return false;
    }
    walk->buckets_left--;
    walk->cursor = table_scan(learner->table, walk->cursor, visit, learner);
    return true;
}

void learner_begin(struct learner *learner, const struct plan *plan, double least_saving) {
    learner->stage = LEARNER_PROBING;
    learner->plan = plan;
    learner->least_saving = least_saving;
    learner->is_abandoned = false;
    learner->probe = (struct probe){0};
    start_walk(learner);
}

static void end(struct learner *learner, enum attempt outcome) {
    if (learner->stage == LEARNER_INDEXING) {
        dictionaries_let_go(learner->encoder->dictionaries, learner->candidate);
    }
    encoder_reject(learner->encoder);
    training_close(&learner->training);
    samples_close(&learner->samples);
    learner->stage = LEARNER_IDLE;
    learner->outcome = outcome;
}

static void fail(struct learner *learner) {
    learner->counters->trainings++;
    learner->counters->failed_trainings++;
    end(learner, ATTEMPT_REJECTED);
}

void learner_abandon(struct learner *learner) {
    learner->is_abandoned = true;
    if (!learner_is_training(learner) || training_is_over(&learner->training)) {
        end(learner, ATTEMPT_FUTILE);
    }
}

void learner_close(struct learner *learner) {
    if (learner_is_training(learner)) {
        training_wait(&learner->training);
    }
    learner_abandon(learner);
}

/* ---- The stages ---- */

static void probe_entry(void *context, struct store_entry *entry) {
    struct learner *learner = context;
    struct probe *probe = &learner->probe;
    probe->entries++;
    probe->entry_bytes += entry_plain_cost(entry) + entry_tree_bytes(entry);
    if (promise_in(entry, learner->plan)) {
        probe->promising_entries++;
        probe->promising_bytes += entry_plain_length(entry);
    }
}

static double promising_share(const struct probe *probe) {
    return (double)probe->promising_bytes / (double)size_max(probe->entry_bytes, 1);
}

static void probe(struct learner *learner) {
    const struct probe *probe = &learner->probe;
    if (probe->entries < PROBED_ENTRIES && walk_on(learner, probe_entry)) {
        return;
    }
    if (probe->promising_entries < LEAST_SAMPLES || probe->promising_bytes < LEAST_SAMPLE_BYTES ||
        promising_share(probe) < learner->least_saving) {
        end(learner, ATTEMPT_FUTILE);
    } else {
        learner->stage = LEARNER_ASKING;
    }
}

static void open_samples(struct learner *learner) {
    struct allocator *allocator = learner->encoder->dictionaries->allocator;
    if (!samples_open(&learner->samples, allocator, learner->plan) ||
        !training_open(&learner->training, allocator, working_bytes(learner))) {
        fail(learner);
        return;
    }
    learner->stage = LEARNER_GATHERING;
    start_walk(learner);
}

static void gather_entry(void *context, struct store_entry *entry) {
    struct learner *learner = context;
    if (promise_in(entry, learner->plan)) {
        samples_add(&learner->samples, learner->encoder->dictionaries, entry);
    }
}

static void gather(struct learner *learner) {
    const struct samples *samples = &learner->samples;
    if (!samples_are_enough(samples) && walk_on(learner, gather_entry)) {
        return;
    }
    if (samples->count < LEAST_SAMPLES) {
        end(learner, ATTEMPT_FUTILE);
        return;
    }
    struct trial *trial = &learner->trial;
    *trial = (struct trial){.next_sample = samples->count - samples->count / JUDGED_DIVISOR};
    for (size_t i = 0; i < trial->next_sample; i++) {
        trial->offset += samples->lengths[i];
    }
    learner->stage = LEARNER_TRAINING;
    training_start(&learner->training, samples, trial->next_sample, learner->helper);
}

static void take_result(struct learner *learner) {
    training_close(&learner->training);
    allocator_purge(learner->training.allocator);
    if (learner->is_abandoned) {
        end(learner, ATTEMPT_FUTILE);
    } else if (learner->training.dictionary.length == 0) {
        fail(learner);
    } else {
        learner->stage = LEARNER_LOADING;
    }
}

static void load(struct learner *learner) {
    struct dictionaries *dictionaries = learner->encoder->dictionaries;
    learner->candidate = dictionaries_free_number(dictionaries);
    if (dictionaries_add(dictionaries, learner->candidate, learner->training.dictionary) !=
        STORE_OK) {
        fail(learner);
        return;
    }
    dictionaries_hold(dictionaries, learner->candidate);
    learner->stage = LEARNER_INDEXING;
}

static void index_candidate(struct learner *learner) {
    if (!encoder_propose(learner->encoder, learner->plan, learner->candidate)) {
        fail(learner);
        return;
    }
    dictionaries_let_go(learner->encoder->dictionaries, learner->candidate);
    learner->stage = LEARNER_JUDGING;
}

static size_t held_length(const struct encoder *encoder, const struct encoder_tables *tables,
                          struct bytes value) {
    size_t length = tables->block ? encoder_compress(encoder, tables, value).length : 0;
    return length > 0 ? length : value.length;
}

static bool candidate_wins(const struct learner *learner) {
    const struct trial *trial = &learner->trial;
    double gain = 1 - (double)trial->candidate_bytes / (double)trial->current_bytes;
    return encoder_is_ready(learner->encoder)
               ? gain >= LATER_GAIN
               : gain >= FIRST_GAIN &&
                     gain * promising_share(&learner->probe) >= learner->least_saving;
}

static void judge(struct learner *learner) {
    struct encoder *encoder = learner->encoder;
    struct trial *trial = &learner->trial;
    const struct samples *samples = &learner->samples;
    if (trial->next_sample < samples->count) {
        struct bytes value = {samples->data + trial->offset,
                              samples->lengths[trial->next_sample++]};
        trial->offset += value.length;
        trial->plain_bytes += value.length;
        trial->current_bytes += held_length(encoder, &encoder->current, value);
        trial->candidate_bytes += held_length(encoder, &encoder->candidate, value);
        return;
    }
    bool wins = candidate_wins(learner);
    if (wins) {
        encoder_adopt(encoder);
        learner->share = (double)trial->candidate_bytes / (double)trial->plain_bytes;
    }
    learner->counters->trainings++;
    learner->counters->adopted_dictionaries += wins;
    end(learner, wins ? ATTEMPT_ADOPTED : ATTEMPT_REJECTED);
}

enum progress learner_step(struct learner *learner) {
    switch (learner->stage) {
    case LEARNER_IDLE:
        return PROGRESS_NONE;
    case LEARNER_PROBING:
        probe(learner);
        break;
    case LEARNER_ASKING:
        open_samples(learner);
        break;
    case LEARNER_GATHERING:
        gather(learner);
        break;
    case LEARNER_TRAINING:
        if (!training_is_over(&learner->training)) {
            return PROGRESS_WAITING;
        }
        take_result(learner);
        break;
    case LEARNER_LOADING:
        load(learner);
        break;
    case LEARNER_INDEXING:
        index_candidate(learner);
        break;
    case LEARNER_JUDGING:
        judge(learner);
        break;
    }
    return PROGRESS_MADE;
}
