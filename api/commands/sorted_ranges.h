/* The commands that read, count, copy or remove an interval of a sorted set. */
#ifndef LARDER_API_COMMANDS_SORTED_RANGES_H
#define LARDER_API_COMMANDS_SORTED_RANGES_H

#include "api/commands/intervals.h"

void sorted_range_read(struct call *call);  /* ZRANGE */
void sorted_range_store(struct call *call); /* ZRANGESTORE */
/* ZRANGE's older spellings, whose names say what its options do. */
void sorted_range_read_as(struct call *call, enum measure measure, bool is_reversed);

void sorted_range_count(struct call *call, enum measure measure);
void sorted_range_remove(struct call *call, enum measure measure);

#endif
