// What users do with Upstash's SDKs. Run it as `node scenarios.mjs NAME URL TOKEN READ_TOKEN`.
import assert from "node:assert/strict";

import {Lock} from "@upstash/lock";
import {Ratelimit} from "@upstash/ratelimit";
import {Redis} from "@upstash/redis";

const [name, url, token, readToken] = process.argv.slice(2);
const HOUR = 3600 * 1000;

// Every request that the SDKs make. None may go elsewhere, or carry telemetry.
const requests = [];
const realFetch = fetch;
global.fetch = (target, options) => {
  assert.ok(target.startsWith(url), target);
  assert.deepEqual(Object.keys(options.headers).filter((each) => /telemetry/i.test(each)), []);
  requests.push({path: target.slice(url.length), headers: options.headers});
  return realFetch(target, options);
};

function connect(options) {
  return new Redis({url, token, enableTelemetry: false, retry: false, ...options});
}

// The limiters take the time from the client, so these tests say where in a window they are.
function setTime(hours) {
  Date.now = () => (500000 + hours) * HOUR;
}

function limiterOf(limiter) {
  setTime(0);
  // Without its own cache and timeout, each answer is the server's.
  return new Ratelimit({redis: connect(), limiter, analytics: false, enableTelemetry: false,
                        ephemeralCache: false, timeout: 0});
}

async function countAllowed(limiter, tries, user = "ada") {
  const answers = await Promise.all(Array.from({length: tries}, () => limiter.limit(user)));
  return answers.filter((answer) => answer.success).length;
}

async function useEveryType(redis) {
  const document = {name: "Zoë 🧀", tags: ["a\n", null], age: 36.5};
  assert.equal(await redis.set("document", document, {ex: 3600}), "OK");
  assert.deepEqual(await redis.mget("document", "missing"), [document, null]);
  await redis.set("word", "OK");
  assert.deepEqual([await redis.get("word"), await redis.mget("word")], ["OK", ["OK"]]);
  assert.equal(await redis.hset("hash", {a: 1, b: document}), 2);
  assert.deepEqual(await redis.hgetall("hash"), {a: 1, b: document});
  assert.equal(await redis.rpush("list", "x", 2), 2);
  assert.deepEqual(await redis.lrange("list", 0, -1), ["x", 2]);
  assert.equal(await redis.sadd("set", "x", "x"), 1);
  await redis.zadd("board", {score: 1.5, member: "ada"}, {score: 7, member: "bob"});
  assert.deepEqual(await redis.zrange("board", 0, -1, {rev: true, withScores: true}),
                   ["bob", 7, "ada", 1.5]);
  assert.equal(await redis.xadd("feed", "1-1", {text: "hello"}), "1-1");
  assert.deepEqual(await redis.xrange("feed", "-", "+"), {"1-1": {text: "hello"}});
  assert.deepEqual(await redis.scan(0, {match: "do*", count: 1000}), ["0", ["document"]]);
  assert.deepEqual(await redis.createScript("return {ARGV[1], {1}}").exec([], ["é"]), ["é", [1]]);
}

function nextEvent(subscriber, type) {
  return new Promise((resolve, reject) => {
    subscriber.on(type, resolve);
    subscriber.on("error", reject);
  });
}

const SCENARIOS = {
  async base64() {
    await useEveryType(connect({responseEncoding: "base64"}));
    assert.ok(requests.every(({headers}) => headers["Upstash-Encoding"] === "base64"));
  },

  async plain() {
    await useEveryType(connect({responseEncoding: false, enableAutoPipelining: false}));
    assert.ok(requests.every(({path, headers}) => path === "" && !headers["Upstash-Encoding"]));
  },

  async pipelining() {
    const redis = connect();
    const counts = await Promise.all(Array.from({length: 100}, () => redis.incr("count")));
    assert.deepEqual(counts, counts.map((_, index) => index + 1));
    assert.deepEqual(requests.map(({path}) => path), ["/pipeline"]);
    const mixed = await Promise.allSettled([redis.lpush("count", 1), redis.incr("count")]);
    assert.match(mixed[0].reason.message, /WRONGTYPE/);
    assert.equal(mixed[1].value, 101);
  },

  async multi() {
    const redis = connect();
    assert.deepEqual(await redis.multi().set("a", 1).incr("a").get("a").exec(), ["OK", 2, 2]);
    assert.deepEqual(requests.map(({path}) => path), ["/multi-exec"]);
    const [failed, done] = await redis.multi().lpop("a").incr("a").exec({keepErrors: true});
    assert.match(failed.error, /^WRONGTYPE/);
    assert.equal(done.result, 3);
    await assert.rejects(redis.multi().incr("a").json.get("a").exec(), /JSON\.GET/);
    assert.equal(await redis.get("a"), 3);
  },

  async errors() {
    for (const enableAutoPipelining of [true, false]) {
      for (const [options, command, cause] of [
        [{token: "wrong"}, ["get", "a"], /token/],
        [{token: readToken}, ["set", "a", 1], /NOPERM/],
        [{}, ["evalsha", "0".repeat(40), [], []], /NOSCRIPT/],
        [{}, ["get", "k".repeat(5000)], /a key must have/],
      ]) {
        const redis = connect({enableAutoPipelining, ...options});
        await assert.rejects(redis[command[0]](...command.slice(1)), ({message}) => {
          assert.match(message, cause);
          assert.doesNotMatch(message, /undefined/);
          return true;
        });
      }
    }
  },

  async subscribe() {
    const redis = connect();
    const [byName, byPattern] = [redis.subscribe("news"), redis.psubscribe("n*")];
    await Promise.all([nextEvent(byName, "subscribe"), nextEvent(byPattern, "psubscribe")]);
    const heard = Promise.all([nextEvent(byName, "message"), nextEvent(byPattern, "pmessage")]);
    const message = {text: "one, two"};
    assert.equal(await redis.publish("news", message), 2);
    assert.deepEqual(await heard,
                     [{channel: "news", message}, {pattern: "n*", channel: "news", message}]);
    await Promise.all([byName.unsubscribe(), byPattern.unsubscribe()]);
  },

  async fixedWindow() {
    const limiter = limiterOf(Ratelimit.fixedWindow(10, "1 h"));
    assert.equal(await countAllowed(limiter, 4), 4);
    assert.equal((await limiter.getRemaining("ada")).remaining, 6);
    setTime(0.75);
    assert.equal(await countAllowed(limiter, 20), 6);
    assert.equal(await countAllowed(limiter, 20, "bob"), 10);
    setTime(1);
    assert.equal(await countAllowed(limiter, 20), 10);
    await limiter.resetUsedTokens("ada");
    assert.equal(await countAllowed(limiter, 20), 10);
  },

  async slidingWindow() {
    const limiter = limiterOf(Ratelimit.slidingWindow(8, "1 h"));
    assert.equal(await countAllowed(limiter, 20), 8);
    setTime(1.25);
    assert.equal((await limiter.getRemaining("ada")).remaining, 2);
    assert.equal(await countAllowed(limiter, 20), 2);
    setTime(1.75);
    assert.equal(await countAllowed(limiter, 20), 4);
  },

  async tokenBucket() {
    const limiter = limiterOf(Ratelimit.tokenBucket(3, "1 h", 10));
    assert.equal(await countAllowed(limiter, 20), 10);
    setTime(2.5);
    assert.equal(await countAllowed(limiter, 4), 4);
    assert.equal((await limiter.getRemaining("ada")).remaining, 2);
    // The limiter loads its script again.
    await connect().scriptFlush();
    assert.equal(await countAllowed(limiter, 20), 2);
  },

  async lock() {
    const redis = connect();
    const [mine, theirs] = [0, 1].map(
      () => new Lock({id: "lock", redis, lease: HOUR, retry: {attempts: 1, delay: 0}}));
    assert.equal(await mine.acquire({uuid: "mine"}), true);
    assert.equal(await theirs.acquire({uuid: "theirs"}), false);
    assert.deepEqual([await theirs.release(), await theirs.extend(HOUR)], [false, false]);
    assert.equal(await mine.extend(HOUR), true);
    assert.ok(await redis.pttl("lock") > HOUR);
    assert.equal(await mine.getStatus(), "ACQUIRED");
    assert.equal(await mine.release(), true);
    assert.equal(await theirs.acquire({uuid: "theirs"}), true);
    assert.equal(await mine.getStatus(), "FREE");
  },
};

SCENARIOS[name]().then(() => console.log("done"));
