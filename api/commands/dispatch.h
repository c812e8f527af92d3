/* Checks a command against its row, and runs its handler. Requests and scripts both come here. */
#ifndef LARDER_API_COMMANDS_DISPATCH_H
#define LARDER_API_COMMANDS_DISPATCH_H

#include "api/commands/call.h"

/* The command that these arguments are for; NULL if there is none, or their number is wrong. */
struct listing *dispatch_find(struct catalogue *catalogue, const struct bytes *arguments,
                              size_t count);
/* Finds the call's command, and checks the number of its arguments. If not, the call has failed. */
bool dispatch_resolve(struct call *call);

/* Visits the keys of a resolved call, until the visitor answers false. */
typedef bool key_visitor(void *context, struct bytes key);
bool dispatch_each_key(const struct call *call, key_visitor *visit, void *context);

/* Resolves the call if need be, checks its role and its keys, and runs it. Run the same call again
 * for as long as its outcome asks for that; an atomic one is only ever done, failed or starved. A
 * call that is given up needs call_release. */
enum call_outcome dispatch_run(struct call *call);

#endif
