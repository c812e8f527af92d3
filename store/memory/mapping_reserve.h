/* Mappings held back for when the process reaches vm.max_map_count. There the system
 * refuses even a mapping that would merge with its neighbour, as ours and jemalloc's mostly do, so
 * giving up a couple lets the whole process go on growing.
 *
 * Each is a page that cannot be written: not resident, not data, and not committed. */
#ifndef LARDER_STORE_MEMORY_MAPPING_RESERVE_H
#define LARDER_STORE_MEMORY_MAPPING_RESERVE_H

#include "store/memory/kernel.h"

#define RESERVE_MAPPINGS 32

/* Starts zeroed, which is empty. */
struct mapping_reserve {
    struct span pages;
    bool is_drawn; /* it has given up mappings since it was last filled */
};

bool mapping_reserve_is_full(const struct mapping_reserve *reserve);
/* Changes nothing unless the system has mappings for a whole new reserve. */
void mapping_reserve_fill(struct mapping_reserve *reserve);
/* Gives up mappings for as long as the process is at the limit, and some are left. */
void mapping_reserve_draw(struct mapping_reserve *reserve);
void mapping_reserve_close(struct mapping_reserve *reserve);

#endif
