/* Why a stream of records cannot be applied to a store. */
#ifndef LARDER_SERVICE_DISK_REPLAY_FAULT_H
#define LARDER_SERVICE_DISK_REPLAY_FAULT_H

enum replay_fault {
    REPLAY_FINE,
    REPLAY_INVALID, /* not a stream of records */
    REPLAY_MISSING_DICTIONARY,
    REPLAY_BAD_DICTIONARY,
    REPLAY_BAD_COMPRESSED_VALUE,
    REPLAY_MALFORMED_EFFECTS,
    REPLAY_UNSUITABLE_EFFECTS, /* for their key's type, or its length */
    REPLAY_FULL,               /* the data does not fit, and the policy evicts too little */
    REPLAY_NO_MEMORY,
};

#endif
