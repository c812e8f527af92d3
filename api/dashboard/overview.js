// The answers at the top of the page, and the totals for connections.
import {element, fill, show, showFigures} from "./dom.js";
import * as format from "./format.js";
import {budgeted, hitRatio} from "./history.js";

/** @typedef {import("./history.js").Reading} Reading */

const NEARLY_FULL = 0.85;

/**
 * @param {string} name
 * @param {number} used
 * @param {number} limit 0 for none
 * @param {string} tone
 */
function meter(name, used, limit, tone) {
  const amount = `${format.bytes(used)}${limit ? ` of ${format.bytes(limit)}` : ", no limit"}`;
  return element("div", "meter",
    element("p", "", element("span", "", name), element("span", "", amount)),
    element("div", "track", ...limit ? [fill(used / limit, tone)] : []));
}

/**
 * Against the container if there is one, with a mark at maxmemory-rss.
 * @param {Memory} memory
 */
function processMeter(memory) {
  const {used_memory_rss: resident, maxmemory_rss: ceiling} = memory;
  const container = memory.container_memory_limit;
  const limit = container || ceiling || memory.total_system_memory;
  const name = `Process in ${container ? "the container" : ceiling ? "maxmemory-rss" : "RAM"}`;
  const made = meter(name, resident, limit,
    resident > limit * NEARLY_FULL ? "amber" : "blue");
  if (ceiling > 0 && ceiling < container) {
    const mark = element("div", "mark");
    mark.style.left = `${ceiling / container * 100}%`;
    made.children[1].append(mark);
    made.append(element("p", "note", `The mark is maxmemory-rss, ${format.bytes(ceiling)}`));
  }
  return made;
}

/** @param {Reading} reading */
function showFullness({memory, stats, rates}) {
  const {maxmemory, maxmemory_clients: clientLimit} = memory;
  const used = budgeted(memory);
  const clients = memory.mem_clients_normal + stats.client_socket_bytes;
  // A cache that evicts is meant to be full.
  const willRefuse = memory.maxmemory_policy === "noeviction" && used > maxmemory * NEARLY_FULL;
  show("fullness", maxmemory ? format.percent(used / maxmemory) : format.bytes(used));
  show("fullness-note", maxmemory ? "of maxmemory" : "with no maxmemory",
    rates && rates.evictions > 0 ? ", and evicting" : "");
  show("meters",
    meter("Data in maxmemory", used, maxmemory, willRefuse ? "red" : "teal"),
    processMeter(memory),
    meter("Connections", clients, clientLimit,
      clients > clientLimit * NEARLY_FULL ? "amber" : "violet"));
}

/** @param {Memory} memory */
function showParts(memory) {
  const {used_memory: used, used_memory_dataset: data, mem_clients_normal: clients} = memory;
  const holes = memory.allocator_frag_bytes;
  const scripts = memory.used_memory_vm_total + memory.used_memory_scripts;
  const parts = [
    {name: "Data", tone: "teal", bytes: data},
    {name: "Overhead", tone: "blue", bytes: used - data - clients - scripts},
    {name: "Connections", tone: "violet", bytes: clients},
    ...scripts > 0 ? [{name: "Scripts", tone: "rose", bytes: scripts}] : [],
    {name: "Fragmentation", tone: "amber", bytes: holes},
    {name: "Code and spare pages", tone: "grey", bytes: memory.used_memory_rss - used - holes},
  ].map(part => ({...part, bytes: Math.max(0, part.bytes)}));
  const total = parts.reduce((sum, part) => sum + part.bytes, 0);
  show("resident", format.bytes(memory.used_memory_rss));
  show("parts-bar", ...parts.map(part => fill(part.bytes / total, part.tone)));
  show("parts", ...parts.map(part => element("tr", "",
    element("td", `name swatch ${part.tone}`, part.name),
    element("td", "", format.bytes(part.bytes)),
    element("td", "", `${(part.bytes / total * 100).toFixed(1)}%`))));
}

/** @param {Reading} reading */
function showSavings({memory, stats}) {
  const keys = memory.compressed_keys;
  show("savings", ...keys === 0 ? [] : [
    element("b", "", `Compression saves ${format.bytes(memory.compression_saved_bytes)}.`),
    ` ${format.percent(keys / Math.max(keys, stats.keys_string))} of the values are held ` +
    `${memory.compression_ratio.toFixed(1)} times smaller, for ` +
    `${format.bytes(memory.mem_compression)} of overhead.`]);
}

/** @param {Reading} reading */
function showUse({stats, rates}) {
  const now = rates && rates.hitRatio;
  const ever = hitRatio(stats.keyspace_hits, stats.keyspace_misses);
  show("hit-ratio", format.percent(now === null ? ever : now));
  show("hit-ratio-note",
    now !== null ? "of reads are hits" : ever !== null ? "hits since start-up" : "no reads yet");
  showFigures("figures", {
    "Requests a second": format.rate(rates && rates.requests),
    "Hits since start-up": format.percent(ever),
    "Evictions a second": format.rate(rates && rates.evictions),
    "Expiries a second": format.rate(rates && rates.expiries),
    "Keys": format.count(stats.keys),
    "Keys with a TTL": format.count(stats.expires),
  });
}

/** @param {Reading} reading */
export function showOverview(reading) {
  const {memory, stats} = reading;
  show("about", [`version ${stats.larder_version}`, memory.maxmemory_policy,
    `up ${format.duration(stats.uptime_in_seconds)}`].join(" · "));
  showFullness(reading);
  showParts(memory);
  showSavings(reading);
  showUse(reading);
  showFigures("connections", {
    "Open": `${format.count(stats.connected_clients)} of ${format.count(stats.maxclients)}`,
    "Blocked or waiting": format.count(stats.blocked_clients),
    "Subscribers": format.count(stats.pubsub_clients),
    "Refused": format.count(stats.rejected_connections),
    "Closed for memory": format.count(stats.evicted_clients),
    "Timed out": format.count(stats.timed_out_clients),
  });
}
