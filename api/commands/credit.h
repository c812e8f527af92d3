/* The account on which a command takes memory: a connection's, or a script's. It never waits. */
#ifndef LARDER_API_COMMANDS_CREDIT_H
#define LARDER_API_COMMANDS_CREDIT_H

#include "store/bytes.h"

struct credit {
    bool (*take)(void *context, size_t bytes);
    void (*give_back)(void *context, size_t bytes);
    void *context;
    /* The same for memory in the store's transit_bytes, if the account must not count that twice.
     * Else both are NULL. */
    bool (*take_transit)(void *context, size_t bytes);
    void (*give_back_transit)(void *context, size_t bytes);
};

static inline bool credit_take_transit(const struct credit *credit, size_t bytes) {
    return (credit->take_transit ? credit->take_transit : credit->take)(credit->context, bytes);
}

static inline void credit_give_back_transit(const struct credit *credit, size_t bytes) {
    (credit->take_transit ? credit->give_back_transit : credit->give_back)(credit->context, bytes);
}

#endif
