/* Mappings held back for the day that the process reaches vm.max_map_count. There the system
 * refuses even a mapping that would merge with its neighbour, as ours and jemalloc's mostly do, so
 * giving up a couple lets the whole process go on growing.
 *
 * Each is a page that cannot be written: not resident, not data, and not committed. */
#ifndef LARDER_STORE_RESERVE_H
#define LARDER_STORE_RESERVE_H

#include "store/space.h"

#define RESERVE_MAPPINGS 32

/* Starts zeroed, which is empty. */
struct reserve {
    struct span pages;
    bool is_drawn; /* since it was last filled */
};

bool reserve_is_full(const struct reserve *reserve);
/* Changes nothing unless the system has mappings for a whole new reserve. */
void reserve_fill(struct reserve *reserve);
/* Gives up mappings for as long as the process is at the limit, and some are left. */
void reserve_draw(struct reserve *reserve);
void reserve_close(struct reserve *reserve);

#endif
