// Stores, reads and watches a key from Node 18 or later.
// Run it with: CACHE_URL=http://127.0.0.1:7380 node client.mjs

const base = process.env.CACHE_URL || "http://127.0.0.1:7380";
const token = process.env.CACHE_TOKEN;

async function call(method, path, { body, headers } = {}) {
  const credential = token ? { Authorization: `Bearer ${token}` } : {};
  const options = { method, body, headers: { ...credential, ...headers } };
  const response = await fetch(base + path, options);
  if (!response.ok && response.status !== 404 && response.status !== 412) {
    throw new Error((await response.json()).detail);
  }
  return response;
}

// Yields each event of a stream, as its type and its data.
async function* eventsOf(response) {
  let pending = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const blocks = (pending + text).split("\n\n");
    pending = blocks.pop();
    for (const block of blocks.filter((lines) => !lines.startsWith(":"))) {
      const [type, ...data] = block.split("\n").map((line) => line.slice(line.indexOf(" ") + 1));
      yield [type, data.join("\n")];
    }
  }
}

async function main() {
  const changes = await call("GET", "/events?prefix=user:");
  const path = `/keys/${encodeURIComponent("user:Zoë/1")}`;

  const created = await call("PUT", `${path}?ttl=5m`, {
    body: JSON.stringify({ visits: 1 }),
    headers: { "Content-Type": "application/json" },
  });
  const found = await call("GET", path);
  console.log(created.status, await found.json(), found.headers.get("Content-Type"));

  // Compare-and-set. The first write changes the ETag, so the second one gets 412.
  for (const visits of [2, 3]) {
    const written = await call("PUT", `${path}?ttl=keep`, {
      body: JSON.stringify({ visits }),
      headers: { "Content-Type": "application/json", "If-Match": found.headers.get("ETag") },
    });
    console.log(written.status);
  }

  await call("DELETE", path);
  for await (const [type, data] of eventsOf(changes)) {
    console.log(type, JSON.parse(data).key);
    if (type === "del") {
      break;
    }
  }
}

main();
