/* The account on which a command takes memory: a connection's, or a script's. It never waits. */
#ifndef LARDER_API_COMMANDS_CREDIT_H
#define LARDER_API_COMMANDS_CREDIT_H

#include "store/bytes.h"

struct credit {
    bool (*take)(void *context, size_t bytes);
    void (*give_back)(void *context, size_t bytes);
    void *context;
};

#endif
