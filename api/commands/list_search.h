/* The commands that look for a value in a list, and so may have to read all of it. */
#ifndef LARDER_API_COMMANDS_LIST_SEARCH_H
#define LARDER_API_COMMANDS_LIST_SEARCH_H

#include "api/commands/call.h"

void list_find(struct call *call);          /* LPOS */
void list_insert_beside(struct call *call); /* LINSERT */
void list_remove(struct call *call);        /* LREM */

#endif
