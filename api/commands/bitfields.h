/* The commands that read and write bits at an offset. Their rows are in bitmaps.c. */
#ifndef LARDER_API_COMMANDS_BITFIELDS_H
#define LARDER_API_COMMANDS_BITFIELDS_H

#include "api/commands/call.h"

void bitfields_get_bit(struct call *call);
void bitfields_set_bit(struct call *call);
void bitfields_read(struct call *call);
void bitfields_change(struct call *call);

#endif
