/* The eviction policies. Each is a set of keys and a score, and evicts the highest score. */
#ifndef LARDER_STORE_EVICTION_POLICIES_H
#define LARDER_STORE_EVICTION_POLICIES_H

#include "store/eviction/adaptive.h"
#include "store/eviction/usage.h"
#include "store/index/deadlines.h"

/* What a score may be worked out from, besides the entry. */
struct score_inputs {
    const struct usage *usage;
    const struct adaptive *adaptive;
    const struct deadlines *deadlines;
    uint64_t *random;
};

typedef uint64_t scorer(const struct score_inputs *inputs, const struct store_entry *entry);

struct policy {
    const char *name;
    scorer *score;    /* NULL if it evicts nothing */
    bool is_volatile; /* it takes only keys that have a deadline */
    bool by_deadline; /* the key that is due first scores highest */
};

const struct policy *policy_of(enum store_policy policy);

#endif
