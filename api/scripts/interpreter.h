/* The Lua state in which all scripts run, with the functions that it has compiled.
 *
 * It is only a cache. It is built when a script needs it, and dropped whole after one that ran out
 * of time or made the heap large. That gives the memory back without collecting any garbage. */
#ifndef LARDER_API_SCRIPTS_INTERPRETER_H
#define LARDER_API_SCRIPTS_INTERPRETER_H

#include "api/scripts/heap.h"
#include "api/scripts/run.h"

/* Starts zeroed. */
struct interpreter {
    struct heap *heap;
    lua_State *lua;
    size_t collect_at_bytes;
};

/* If the run's script does not compile, its call has failed. */
bool interpreter_compile(struct interpreter *interpreter, struct run *run);
/* Compiles it if need be, runs it, and ends its call. */
void interpreter_run(struct interpreter *interpreter, struct run *run);

void interpreter_drop(struct interpreter *interpreter);
size_t interpreter_bytes(const struct interpreter *interpreter);

#endif
