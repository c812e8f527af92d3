/* Scripts that never end, want too much, or meet a failed allocation. The clock moves a little each
 * time that it is read, so a loop that does not read it hangs its test. */
#include <stdio.h>

#include "tests/unit/api/rig.h"
#include "tests/unit/faults.h"
#include "tests/unit/unit.h"

#define STOPPED "stopped at script-time-limit"
#define NO_MEMORY "OOM the script needs more memory than maxmemory-scripts"

static void open_with_scripts(size_t bytes, uint64_t milliseconds) {
    rig_open();
    rig.config.max_script_bytes = bytes;
    rig.config.script_time_limit_ms = milliseconds;
    RIG_CONFIGURE(scripts, true);
    rig.clock.step_us = 1;
}

/* The script must need no escaping. */
static struct response eval(const char *script) {
    static char body[64 * KIB];
    snprintf(body, sizeof body, "[\"EVAL\", \"%s\", 0]", script);
    return rig_send("POST /redis", "", bytes_of(body));
}

static void expect_recovery(void) {
    EXPECT_CONTAINS(eval("return redis.call('ECHO', 'alive')").body.data, "\"alive\"");
    EXPECT_AT_MOST(api_script_bytes(rig.api), rig.config.max_script_bytes / 4 + 64 * KIB);
    RIG_CONFIGURE(scripts, false);
    EXPECT_EQUAL(api_script_bytes(rig.api), 0);
    rig_close();
}

#define SPIN "local function spin() while true do end end "
#define AS "local s = ('a'):rep(300) "
/* Its length is over 500 million. */
#define SPARSE                                                                            \
    "local t = {} for i = 1, 33 do t[-i] = 0 end for i = 29, 0, -1 do t[1 << i] = 0 end " \
    "assert(#t > 1e8) "
#define DOUBLING "local t = {} for i = 1, 60 do t = {t, t} end "

static const char *const ENDLESS[] = {
    "while true do end",
    "::again:: goto again",
    "local function f() return f() end f()",
    SPIN "while true do pcall(spin) end",
    SPIN "local function f() xpcall(spin, f) end while true do xpcall(f, f) end",
    SPIN "xpcall(error, spin)",
    SPIN "while true do coroutine.resume(coroutine.create(spin)) end",
    "local w = coroutine.wrap local function f(n) if n > 0 then w(f)(n - 1) w(f)(n - 1) end end "
    "f(60)",
    SPIN "local x <close> = setmetatable({}, {__close = spin}) spin()",
    SPIN "coroutine.wrap(function() local x <close> = setmetatable({}, {__close = spin}) error() "
         "end)()",
    SPIN "while true do setmetatable({}, {__gc = spin}) end",
    "while true do redis.pcall('PING') end",
    AS "s:find(('a*'):rep(30) .. 'b')",
    AS "s:match(('.-'):rep(30) .. 'b')",
    AS "for _ in s:gmatch(('(a+)'):rep(30) .. 'b') do end",
    AS "s:gsub(('a?'):rep(150) .. ('a'):rep(299) .. 'b', '')",
    "return ('('):rep(1e6):find('%b()')",
    "local s = ('a'):rep(1e5) s:find('(.*)%1b')",
    "local s = ('a'):rep(1e6) s:find('[' .. ('b'):rep(1e4) .. ']')",
    "local s = ('a'):rep(1e6) s:gsub('', ('%0'):rep(1e6))",
    "table.move({}, 1, 2e9, 2)",
    SPARSE "table.insert(t, 1, 0)",
    SPARSE "table.remove(t, 1)",
    "table.sort(setmetatable({}, {__len = function() return 2e9 end, __index = type, "
    "__newindex = type}))",
    "local s, t = ('0'):rep(1e4), {} for i = 1, 1e4 do t[i] = s end return math.max(unpack(t))",
    "local s, t = ('0'):rep(1e4), {} for i = 1, 1e4 do t[i] = s end return bit.bor(unpack(t))",
    "local s, t = ('0'):rep(1e4), {} for i = 1, 1e4 do t[i] = s end return s.char(unpack(t))",
    DOUBLING "cjson.encode(t)",
};

TEST_EACH(an_endless_script_is_stopped, COUNT_OF(ENDLESS)) {
    open_with_scripts(16 * MIB, 3);
    EXPECT_CONTAINS(eval(ENDLESS[row]).body.data, STOPPED);
    EXPECT_CONTAINS(rig.last_log, STOPPED);
    expect_recovery();
}

TEST(so_is_the_compiler) {
    static char script[48 * KIB] = "return a";
    for (size_t length = strlen(script); length + 8 < sizeof script; length += 5) {
        memcpy(script + length, " or a", 6);
    }
    open_with_scripts(16 * MIB, 3);
    rig.clock.step_us = 50;
    EXPECT_CONTAINS(eval(script).body.data, STOPPED);
    EXPECT_CONTAINS(rig_expect(200, "GET /memory?format=info", "").body.data,
                    "number_of_cached_scripts:0\r");
    rig.clock.step_us = 1;
    expect_recovery();
}

#define COMPARING "local s = ('a'):rep(%d) for i = 1, 2000 do local is_less = s < 'A' end return 7"

/* The loop fits the limit only if the clock is read at every sixteenth instruction or so. */
TEST_EACH(beside_a_long_string_each_instruction_is_timed, 2) {
    char script[256];
    open_with_scripts(16 * MIB, 3);
    snprintf(script, sizeof script,
             row ? "return coroutine.wrap(function() " COMPARING " end)()" : COMPARING, 1 << 20);
    EXPECT_CONTAINS(eval(script).body.data, STOPPED);
    EXPECT_CONTAINS(eval("return #(('a'):rep(1 << 19) .. ('a'):rep(1 << 19))").body.data,
                    ":1048576}");
    snprintf(script, sizeof script, COMPARING, 100);
    EXPECT_CONTAINS(eval(script).body.data, ":7}");
    expect_recovery();
}

TEST(the_scripts_of_a_transaction_have_one_limit) {
    const char *body = "[[\"EVAL\", \"while true do end\", 0], [\"EVAL\", \"return 7\", 0]]";
    open_with_scripts(MIB, 3);
    EXPECT_CONTAINS(rig_expect(200, "POST /redis/pipeline", body).body.data, ":7}");
    const char *first = strstr(rig_expect(200, "POST /redis/multi-exec", body).body.data, STOPPED);
    EXPECT(first && strstr(first + 1, STOPPED));
    expect_recovery();
}

static const struct {
    const char *script;
    const char *outcome;
} GREEDY[] = {
    {"local t = {} for i = 1, 1e9 do t[i] = {} end", NO_MEMORY},
    {"local s = 'x' while true do s = s .. s end", NO_MEMORY},
    {"return ('x'):rep(1e9)", NO_MEMORY},
    {"return ('x'):rep(1e18)", "too large"},
    {"return ('x'):rep(1e4):gsub('x', ('y'):rep(1e4))", NO_MEMORY},
    {"return #(''):rep(1e18)", ":0}"},
    {"return table.concat({}, '', 1, 1e18)", "out of bounds"},
    {"return table.concat(setmetatable({}, {__index = type}), '', 1, 2e9)", "invalid value"},
    {"return unpack({}, 1, 2e9)", "too many results"},
    {"return unpack({}, -2e9, 2e9)", "too many results"},
    {"local function f() return 1 + f() end f()", NO_MEMORY},
    {"local function f() string.gsub('x', 'x', f) end f()", "stack overflow"},
    {"local function f() coroutine.wrap(f)() end return select(2, pcall(f)):sub(-30)",
     "C stack overflow"},
    {"local function f() error(select(2, pcall(f)), 0) end f()", "stack overflow"},
    {"return ('a'):rep(300):find(('a?'):rep(300))", "pattern too complex"},
    {"local t = {} t[1] = t return t", "64 tables deep"},
    {"local t = {} t.map = t return t", "64 tables deep"},
    {"local t = {} t[1] = t return cjson.encode(t)", "excessive nesting"},
    {"return cjson.decode(('['):rep(1e4))", "64 levels deep"},
    {DOUBLING "return t", NO_MEMORY},
    {DOUBLING "return cjson.encode(t)", NO_MEMORY},
    {"local s = ('x'):rep(1e5) return redis.call('ECHO', s, s, s, s, s, s, s, s, s, s, s)",
     NO_MEMORY},
    {"return select(2, pcall(string.rep, 'x', 1e9))", "not enough memory"},
    /* Garbage does not count, even beside much that is live. */
    {"local kept = ('x'):rep(2e5) for i = 1, 500 do local s = ('y'):rep(3e4) end return #kept",
     ":200000}"},
};

TEST_EACH(a_greedy_script_gets_an_error, COUNT_OF(GREEDY)) {
    open_with_scripts(MIB, 60000);
    EXPECT_CONTAINS(eval(GREEDY[row].script).body.data, GREEDY[row].outcome);
    expect_recovery();
}

/* Lua's own allocations fail in turn as less and less of its heap is left. */
TEST(a_script_can_run_out_of_memory_anywhere) {
    open_with_scripts(MIB, 60000);
    unsigned failures = 0;
    unsigned runs = 0;
    for (size_t spare = 0; spare < 24 * KIB; spare += 128, runs++) {
        char script[1024];
        snprintf(script, sizeof script,
                 "local function work() redis.call('SET', 'k', ('v'):rep(3000)) "
                 "local t = cjson.decode(cjson.encode(redis.call('MGET', 'k', 'none'))) "
                 "return #t[1]:gsub('v', 'ww') end "
                 "local spare, all = ('s'):rep(%zu) "
                 "pcall(function() while true do all = {all, 1, 2, 3, 4, 5, 6, 7} end end) "
                 "spare = nil return work()",
                 spare);
        struct response response = eval(script);
        EXPECT_CONTAINS(response.body.data, response.status == 200 ? ":6000}" : NO_MEMORY);
        failures += response.status != 200;
    }
    EXPECT_BETWEEN(failures, 1, runs - 1);
    expect_recovery();
}

TEST_EACH(each_allocation_can_fail, FAULT_KIND_COUNT) {
    bool has_failed = true;
    unsigned nth = 0;
    while (has_failed) {
        open_with_scripts(MIB, 60000);
        faults_arm(++nth, (enum fault_kind)row);
        struct response response =
            eval("redis.call('APPEND', 'k', ('v'):rep(2000)) "
                 "return {redis.call('ECHO', ('e'):rep(2000)), redis.call('STRLEN', 'k')}");
        has_failed = faults_disarm();
        EXPECT(has_failed || response.status == 200);
        EXPECT(response.status != 200 || strstr(response.body.data, "\",2000]"));
        /* It has never run twice. */
        EXPECT(!strstr(eval("return redis.call('STRLEN', 'k')").body.data, "4000"));
        expect_recovery();
    }
    EXPECT_AT_LEAST(nth, 8);
}
