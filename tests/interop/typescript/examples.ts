// The manual's examples through a generated client. They are compiled strictly, and then run.
import createClient from "openapi-fetch";
import type { components, paths } from "./larder.js";

const cache = createClient<paths>({ baseUrl: "http://127.0.0.1:7380" });
const asItIs = (body: unknown) => body;

function expect<T>(actual: T, expected: T): void {
  if (JSON.stringify(actual) !== JSON.stringify(expected)) {
    throw new Error(`${JSON.stringify(actual)} is not ${JSON.stringify(expected)}`);
  }
}

function dataOf<T>(result: { data?: T; error?: { detail: string } }): T {
  if (result.error || result.data === undefined) {
    throw new Error(result.error?.detail);
  }
  return result.data;
}

// ---- Keys and lifetimes ----

const path = { key: "greeting" };
const text = { body: "hello, larder", bodySerializer: asItIs };
for (const params of [
  { path, query: { ttl: 60 } }, { path, query: { ttl: 1.5 } }, { path, query: { ttl: "5m" } },
  { path, header: { TTL: 60 } }, { path, query: { expires_at: Math.ceil(Date.now() / 1000) + 60 } },
  { path, query: { expires_at: new Date(Date.now() + 60_000).toISOString() } },
]) {
  expect((await cache.PUT("/keys/{key}", { params, ...text })).response.ok, true);
  expect((await cache.PUT("/ttl/{key}", { params })).response.status, 204);
}
expect(dataOf(await cache.GET("/keys/{key}", {
  params: { path, query: { ttl: 90 }, header: { Range: "bytes=0-4" } }, parseAs: "text",
})), "hello");
await cache.PUT("/ttl/{key}", { params: { path, query: { ttl: 600, if: "gt" } } });
expect((dataOf(await cache.GET("/ttl/{key}", { params: { path } })).ttl_ms ?? 0) > 90_000, true);
expect(dataOf(await cache.GET("/meta/{key}", { params: { path } })).size, 13);
expect((await cache.PUT("/keys/{key}", {
  params: { path, header: { "If-None-Match": "*" } }, ...text,
})).error?.code, "precondition_failed");
expect(dataOf(await cache.POST("/incr/{key}", {
  params: { path: { key: "visits" }, query: { by: 5, ttl: 60 } },
})).value, 5);

// ---- Batches and listing ----

expect(dataOf(await cache.POST("/batch/put", {
  body: {
    items: [
      { key: "user:1", value: "Ada", ttl: "1h" },
      { key: "user:3", value: "{}", ttl: 60, content_type: "application/json" },
      { key_base64: "/w==", value_base64: "/w==" },
    ],
  },
})).stored, 3);
const { items } = dataOf(await cache.POST("/batch/get", {
  body: { keys: ["user:1", "user:2", { key_base64: "/w==" }] },
}));
expect(items.map((item) => item?.value ?? item?.value_base64), ["Ada", undefined, "/w=="]);

const listed: components["schemas"]["ListedKey"][] = [];
let cursor: string | null = null;
do {
  const page: { keys: typeof listed; cursor: string | null } = dataOf(
    await cache.GET("/keys", { params: { query: { prefix: "user:", count: 1, cursor } } }));
  listed.push(...page.keys);
  cursor = page.cursor;
} while (cursor);
expect(dataOf(await cache.POST("/batch/delete", { body: { keys: listed } })).deleted, 2);
expect(dataOf(await cache.DELETE("/keys", { params: { query: { match: "v*" } } })).deleted, 1);

// ---- Streams ----

for (const types of ["set,del", ["set" as const, "del" as const]]) {
  await dataOf(await cache.GET("/events", {
    params: { query: { prefix: "user:", types } }, parseAs: "stream",
    querySerializer: { array: { style: "form", explode: false } },
  }))?.cancel();
}
expect(dataOf(await cache.POST("/channels/{name}", {
  params: { path: { name: "news" } }, ...text,
})).receivers, 0);

// ---- Figures and settings ----

const settings = dataOf(await cache.PATCH("/admin/config", {
  body: { "maxmemory": "64mb", "default-ttl": null, "hz": 20, "activedefrag": false },
}));
expect(dataOf(await cache.PATCH("/admin/config", { body: settings })).maxmemory, 67108864);

const memory: components["schemas"]["Memory"] = dataOf(await cache.GET("/memory"));
const { data } = await cache.GET("/memory");
expect(data !== undefined && data.used_memory < memory.maxmemory, true);
expect(data?.maxmemory_policy, "allkeys-lru");
expect((await cache.GET("/stats")).data?.keys, 2);
expect(dataOf(await cache.GET("/memory", {
  params: { query: { format: "info" } }, parseAs: "text",
})).startsWith("# Memory"), true);
expect((await cache.GET("/memory/top", { params: { query: { count: 1 } } })).data?.keys[0]?.key,
  "greeting");
expect((await cache.GET("/memory/curve")).data?.ready, false);
expect(dataOf(await cache.GET("/memory/doctor")).findings.every((each) => each.advice), true);
expect((await cache.GET("/admin/clients")).data?.clients[0]?.tls, false);
expect((await cache.GET("/readyz")).data?.status, "ready");
expect((await cache.GET("/")).data?.version, (await cache.GET("/openapi.json")).data?.info.version);
expect((await cache.POST("/admin/flush")).data?.deleted, 2);

// ---- What the server would refuse, the compiler does ----

export async function mistakes(): Promise<void> {
  // @ts-expect-error: there is no such figure
  (await cache.GET("/memory")).data?.used_memroy;
  // @ts-expect-error: an item needs a value
  await cache.POST("/batch/put", { body: { items: [{ key: "a" }] } });
  // @ts-expect-error: and a key
  await cache.POST("/batch/put", { body: { items: [{ value: "a" }] } });
  // @ts-expect-error: a value is a string
  await cache.POST("/batch/put", { body: { items: [{ key: "a", value: 1 }] } });
  // @ts-expect-error: a TTL is no boolean
  await cache.PUT("/ttl/{key}", { params: { path, query: { ttl: true } } });
}
