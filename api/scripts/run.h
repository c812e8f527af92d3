/* One run of one script, as the functions that Lua calls see it.
 *
 * Any such function can be left at any time: by a Lua error, or by the jump that ends a script
 * whose time is up. So none holds anything that needs freeing. Its memory is either Lua's, or
 * belongs to the run, and run_close frees that.
 *
 * The time limit is not a Lua error. It jumps past Lua altogether, so that no pcall, error handler,
 * coroutine or __close gets a say, and the state is then dropped with its heap. */
#ifndef LARDER_API_SCRIPTS_RUN_H
#define LARDER_API_SCRIPTS_RUN_H

#include <lua5.4/lauxlib.h>
#include <setjmp.h>

#include "api/scripts/script.h"
#include "api/scripts/share.h"

/* The clock is read after this many steps. A step is some nanoseconds of work. */
#define RUN_STEPS_UNCHECKED ((size_t)1024)
#define RUN_BYTES_IN_STEP ((size_t)8)

struct run {
    /* Set by whoever starts it. */
    struct call *call; /* the EVAL */
    const struct script *script;
    struct share *share;
    uint64_t deadline_us;
    bool is_read_only;
    size_t key_count; /* the call's arguments from the fourth on are the keys, and then ARGV */

    /* Starts zeroed. */
    jmp_buf *on_timeout;
    size_t steps;
    bool has_written;
    int error_line;
    unsigned logged_lines;
    bool is_seeded;
    unsigned short random_state[3];
    struct result reply; /* of the command that it called last */
    struct result_reader reader;
};

/* Every coroutine has a copy of this pointer, and none outlives its run. */
static inline struct run **run_slot(lua_State *lua) {
    return lua_getextraspace(lua);
}

static inline struct run *run_of(lua_State *lua) {
    return *run_slot(lua);
}

/* Does not return if the time is up. */
void run_check_time(struct run *run);

/* Lua's hooks do not run inside a C function, so each loop whose length a script can choose calls
 * this, with the length of any string that the round goes through. */
static inline void run_step(struct run *run, size_t bytes) {
    run->steps += 1 + bytes / RUN_BYTES_IN_STEP;
    if (run->steps >= RUN_STEPS_UNCHECKED) {
        run_check_time(run);
    }
}

/* Frees the last command's reply. */
void run_close(struct run *run);

/* What a script is told when its share is used up. */
struct shortage {
    char text[96];
};

struct shortage run_shortage(const struct run *run);

#endif
