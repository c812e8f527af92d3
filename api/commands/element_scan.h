/* HSCAN, SSCAN and ZSCAN. An element that is there throughout a scan is given exactly once. */
#ifndef LARDER_API_COMMANDS_ELEMENT_SCAN_H
#define LARDER_API_COMMANDS_ELEMENT_SCAN_H

#include "api/commands/call.h"

void answer_scan(struct call *call, enum store_type type);

#endif
