/* Those outside the store who are told of its changes: the observer and the journal. */
#ifndef LARDER_STORE_WATCHERS_H
#define LARDER_STORE_WATCHERS_H

#include "store/index/keyspace.h"

/* Starts zeroed, with neither. */
struct watchers {
    store_observer *observer;
    void *observer_context;
    store_recorder *recorder;
    void *recorder_context;
};

static inline void watchers_tell(const struct watchers *watchers, enum store_event event,
                                 struct bytes key) {
    if (watchers->observer) {
        watchers->observer(watchers->observer_context, event, key);
    }
}

/* The entry must be in the keyspace, or NULL for a flush. */
static inline void watchers_record(const struct watchers *watchers, enum store_change change,
                                   const struct keyspace *keyspace, struct store_entry *entry) {
    if (watchers->recorder) {
        struct store_item item = entry ? keyspace_item(keyspace, entry) : (struct store_item){0};
        watchers->recorder(watchers->recorder_context, change, &item);
    }
}

#endif
