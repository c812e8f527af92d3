/* Applies the effects of one record to a store as their pieces come. However long the record, it
 * holds at most one effect, and a long one in transit memory. */
#ifndef LARDER_SERVICE_DISK_EFFECT_FEEDER_H
#define LARDER_SERVICE_DISK_EFFECT_FEEDER_H

#include "store/record.h"

/* Zero it, and set the first six fields for each record. */
struct effect_feeder {
    struct store *store;
    struct bytes key; /* must outlast the record */
    enum store_type type;
    uint64_t deadline_ms;
    bool creates;         /* the next effects make a new collection, of that type and deadline */
    size_t scratch_bytes; /* what it may take beside the store's limits */

    /* The effect that goes on in the next piece. */
    char head[EFFECT_HEAD_BYTES];
    size_t gathered_bytes;
    size_t length; /* 0 until its head is whole */
    char *space;   /* from then on it is gathered here, in the draft */
    struct store_draft *draft;
};

/* After any answer but STORE_OK, the key is gone and the rest of the record must be passed over.
 * STORE_MISSING means that it was gone already, and STORE_INVALID is as for store_apply_effects. */
enum store_status effect_feeder_take(struct effect_feeder *feeder, struct bytes piece,
                                     bool is_last);
/* Gives up a record that is under way, if there is one. */
void effect_feeder_clear(struct effect_feeder *feeder);

#endif
