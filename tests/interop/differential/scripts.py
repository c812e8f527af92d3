"""Scripts that mean the same in Lua 5.1 and 5.4, and random patterns for our own matcher."""
import hashlib
import json

from differential import key, word
from support.redis_server import Error

# KEYS are a string and another key. ARGV are a word and a small number.
SCRIPTS = r"""
return {KEYS, ARGV, #KEYS, #ARGV}
return {1, 2.9, -2.9, 'x', true, false, {1, {2, {}}}, nil, 3}
return {1e30, 0/0, 2^53, type}
return
return {ok = ARGV[2]}
return {err = 'MINE ' .. ARGV[2]}
return {1, {err = 'MINE inside'}, {ok = 'fine'}}
return {{double = ARGV[2] / 7}, {map = {a = 1}}, {set = {a = true}}}
return redis.status_reply('FINE')
return redis.error_reply(({'oops', 'MINE oops', '-MINE oops'})[ARGV[2] % 3 + 1])
return {redis.error_reply(1), redis.status_reply()}
return {redis.sha1hex(ARGV[1]), redis.sha1hex(12), redis.replicate_commands(), redis.setresp(2)}
return {redis.LOG_DEBUG, redis.LOG_VERBOSE, redis.LOG_NOTICE, redis.LOG_WARNING, redis.log(0, 1)}
redis.log(ARGV[2] + 4, 'x')
redis.sha1hex()
redis.setresp(4)
return redis.call('SET', KEYS[1], ARGV[1])
return redis.call('SET', KEYS[1], ARGV[2] / 3) and redis.call('GET', KEYS[1])
return {redis.call('ECHO', 6 / 2), redis.call('ECHO', 2^60), redis.call('ECHO', -1 / 0)}
return redis.call('INCRBY', KEYS[1], ARGV[2] * 2 / 2)
return redis.pcall('INCR', KEYS[1])
return redis.call('MGET', KEYS[1], 'missing:0', KEYS[2])
return {type(redis.call('GET', 'missing:none')), redis.call('TYPE', KEYS[2]).ok}
redis.call('SET', KEYS[1], 'first') error('after a write')
if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end return 0
local n = redis.call('INCR', KEYS[1]) return {n, redis.call('PEXPIRE', KEYS[1], 1e7)}
redis.call('RPUSH', 'list:s', unpack(ARGV)) return redis.call('LRANGE', 'list:s', -70, -1)
redis.call('HSET', 'hash:s', ARGV[2], ARGV[1]) return redis.call('HMGET', 'hash:s', 1, 2, 3)
redis.call('ZADD', 'zset:s', ARGV[2] / 8, ARGV[1]) return redis.call('ZRANGE', 'zset:s', 0, -1)
return {pcall(redis.call, 'LLEN', KEYS[2])}
return {xpcall(function() redis.call('nothing') end, function(e) return e.err end)}
return {redis.pcall(), redis.pcall('GET'), redis.pcall('GET', {}), redis.pcall('nothing')}
return {redis.pcall('EVAL', 'return 1', 0), redis.pcall('SCRIPT', 'FLUSH')}
return redis.call('BLPOP', 'list:s', 0)
return redis.call('XREAD', 'BLOCK', 0, 'STREAMS', 'stream:s', '$')
error(ARGV[2], ARGV[2] % 2)
error({err = 'MINE thrown'})
error()
return unknown
unknown = 1
redis.call = nil
KEYS = {}
rawset(_G, 'a', 1)
setmetatable(_G, {})
return {rawget(_G, 'unknown') == nil, type(rawget(redis, 'call')), type(_G._G.string)}
return {tostring(6 / 2), tostring(ARGV[2] / 3), tostring(1e15), tonumber(ARGV[2]), tostring(nil)}
return {tonumber('5.0') .. tonumber('1e3'), tonumber(ARGV[2] + 0, 10), tonumber(false, 10) or 'no'}
return {tonumber('ff', 16), tonumber(11, 2), tonumber('1.5', 10) * 2, tonumber('infant') or 'no'}
return {tonumber('inf') == math.huge, tonumber('+inf') > 0, tonumber('-inf') == -math.huge}
return string.format('%d|%5.2f|%s|%x|%-4s|%%|%q|%g', ARGV[2] / 2, ARGV[2], 4 / 2, 255, 'a', 'b', 1)
return {('abcdef'):sub(ARGV[2] - 9, 5.5), ('ab'):rep(ARGV[2] / 2), string.char(65, 66.5)}
return {ARGV[1]:upper(), ARGV[1]:reverse(), ARGV[1]:byte(1, ARGV[2])}
return {ARGV[1]:find('.', ARGV[2] - 5, true)}
return {('a=1, b=2'):gsub('(%w)=(%w)', function(k, v) return k == 'a' and v / 1 end)}
return {('a b c'):gsub('%a', {a = 1, b = false}, ARGV[2])}
local t = {3, 1, 2} table.insert(t, 9) table.insert(t, ARGV[2] % 5 + 1, 7) return t
local t = {3, 1, 2} return {table.remove(t, ARGV[2] % 5) or 'none', t, table.remove({})}
local t = {3, ARGV[2] + 0, 2} table.sort(t) return table.concat(t, ', ') .. table.concat({4 / 2})
local t = {'b', 'a', 'c'} table.sort(t, function(a, b) return a > b end) return {unpack(t, 2)}
return {table.getn(ARGV), table.maxn({[7] = 1, a = 1}), table.foreachi({5}, math.max)}
return table.concat({1, {}, 3})
return {math.max(3, ARGV[2]), math.min('10', 9), math.pow(2, ARGV[2]), math.floor(ARGV[2] / 3)}
return {math.ceil(ARGV[2] / 3), math.mod(ARGV[2], 3), math.log10(1000), -ARGV[2] % 3}
local n = math.random(ARGV[2] + 1) return n >= 1 and n <= ARGV[2] + 1 and math.random() < 1
local n = ARGV[2] return {bit.band(-3, n, 15), bit.bor(1, n), bit.bxor(-1, n), bit.bnot(n)}
local n = ARGV[2] * 3 return {bit.lshift(5, n), bit.rshift(-5, n), bit.arshift(-999, n)}
local n = ARGV[2] * 3 return {bit.rol(-77, n), bit.ror(77, n), bit.bswap(n), bit.tobit(2^32 + 1.5)}
return {bit.tohex(-2), bit.tohex(0xabcdef, ARGV[2] - 10)}
return cjson.encode({1, 2.5, 4 / 2, 1e20, ARGV[1], '/\127', {a = {}}, cjson.null, true, {[3] = 1}})
return cjson.encode({[1] = 1, [ARGV[2] + 2] = 2})
return cjson.encode(({0 / 0, type, {[true] = 1}, {[1.5] = 1}})[ARGV[2] % 4 + 1])
local t = cjson.decode('{"a": [1, 2.0, null, "\\u00e9", false]}') return {t.a, 'k' .. t.a[2]}
return {(pcall(cjson.decode, ARGV[1] .. '}')), cjson.decode('null') == cjson.null}
local c = coroutine.wrap(function(a) return coroutine.yield(a + 1) end) return {c(1), c('x')}
local t = setmetatable({}, {__index = function(_, k) return k .. '!' end}) return t[ARGV[2]]
local n = 0 for _, v in pairs({1, a = 2}) do n = n + v end return {n, select('#', 1, nil)}
""".strip().split("\n")
FIRST_LINES = ["#!lua", "#!lua flags=", "#!lua flags=no-writes", "#!lua flags=allow-oom,no-cluster",
               "#!lua flags=allow-stale flags=allow-cross-slot-keys,no-writes", "#!lua flags=x",
               "#!lua name=x", "#!python", "-- nothing"]

# An error's text has no place in it when the function that raises it is called by pcall.
SEARCHES = """
local s, p, at = ARGV[1], ARGV[2], ARGV[3]
local function all()
    local found = {}
    for a, b in s:gmatch(p) do found[#found + 1] = {a, b} end
    return found
end
return {{pcall(string.find, s, p, at)}, {pcall(string.match, s, p, at)}, {pcall(all)},
        {pcall(string.gsub, s, p, ARGV[4])}}
"""
PATTERN_PARTS = ["a", "b", "1", " ", ".", ".", "%a", "%d", "%W", "%s", "%.", "%z", "[ab]", "[^a]",
                 "[a-c1]", "[]a]", "[%d-]", "*", "*", "+", "-", "?", "(", ")", "(a*)", "(.-)", "()",
                 "(%w+)", "%1", "%b()", "%f[%w]", "%f[^a]", "^", "$", "%", "[", "%b"]
ROUND_TRIP = "return cjson.encode(cjson.decode(ARGV[1]))"


def comparable(command, result):
    """The protocol has no form for an error inside an array, and Redis rounds large integers."""
    if isinstance(result, list):
        return [comparable(command, item) for item in result]
    if isinstance(result, int) and abs(result) >= 2 ** 53:
        return "large"
    return result.text.encode() if isinstance(result, Error) else result


VIEWS = dict.fromkeys(["EVAL", "EVALSHA", "EVAL_RO", "EVALSHA_RO"], comparable)


def name_of(script):
    return hashlib.sha1(script.encode()).hexdigest()


def document(random, depth=0):
    """Its objects have one member, since the order of several differs."""
    kind = random.randrange(4 if depth > 2 else 7)
    if kind < 4:
        return [word(random), random.randint(-999, 999), random.random() * 1e3,
                random.choice([None, True, False])][kind]
    if kind == 4:
        return {word(random): document(random, depth + 1)}
    return [document(random, depth + 1) for _ in range(random.choice([1, 3, 80 >> 3 * depth]))]


def commands(random):
    while True:
        script = random.choice(SCRIPTS)
        if random.random() < 0.1:
            script = f"{random.choice(FIRST_LINES)}\n{script}"
        arguments = [2, key(random, "string"), key(random, "list"), word(random),
                     random.randrange(20)]
        subject = "".join(random.choices("aaabb1 .()-\0", k=random.randrange(12)))
        pattern = "".join(random.choices(PATTERN_PARTS, k=random.randrange(6)))
        yield ["EVAL", script, *arguments]
        yield ["EVAL", SEARCHES, 0, subject, pattern, random.randint(-4, 8),
               random.choice(["", "x", "<%0>", "%1%%", "%2"])]
        yield random.choice([
            ["EVALSHA", name_of(script), *arguments],
            ["EVALSHA", name_of(random.choice(SCRIPTS)).upper(), *arguments],
            ["EVAL_RO", script, *arguments],
            ["EVALSHA_RO", name_of(script), *arguments],
            ["EVAL", ROUND_TRIP, 0, json.dumps(document(random), ensure_ascii=len(subject) > 5)],
            ["SCRIPT", "LOAD", script],
            ["SCRIPT", "EXISTS", name_of(script), name_of(random.choice(SCRIPTS)), "x"],
            random.choice([["EVAL", "return 1", random.choice([-1, 1, "x"])], ["EVAL", "#!lua", 0],
                           ["EVALSHA", random.choice(["x", name_of("none")]), "x"], ["SCRIPT"],
                           ["SCRIPT", "EXISTS"], ["SCRIPT", "nothing"], ["EVAL", "return )", 0],
                           ["SCRIPT", "FLUSH", *random.sample(["SYNC", "async", "x"],
                                                              random.randrange(3))]])])
