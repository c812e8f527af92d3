// The doctor's findings, the largest keys and prefixes, and the connections.
import {element, fill, show} from "./dom.js";
import * as format from "./format.js";

/** @param {string} severity @param {string} tone @param {string} message @param {string} advice */
function finding(severity, tone, message, advice) {
  return element("li", tone,
    element("b", "", severity), element("p", "", message), element("p", "note", advice));
}

/** @param {Doctor} doctor */
export function showFindings({findings}) {
  const items = findings.map(one => finding(one.severity, one.severity, one.message, one.advice));
  show("doctor-note");
  show("findings", ...items.length > 0 ? items : [
    finding("healthy", "teal", "Nothing needs attention.",
      "The doctor looks for refused writes, disk failures, swapping, fragmentation, large " +
      "connection buffers and limits that do not fit the container."),
  ]);
}

/**
 * The whole name shows on hovering over one that is cut short.
 * @param {string} name
 */
function nameCell(name) {
  const cell = element("td", "name", element("code", "", name));
  cell.title = name;
  return cell;
}

/** @param {Top} top */
export function showTop(top) {
  show("keys", ...top.keys.map(row => element("tr", "",
    nameCell(format.key(row.key, row.key_base64)),
    element("td", "wide",
      row.type ? `${row.type} of ${format.count(row.length || 0)}` : format.bytes(row.size)),
    element("td", "", format.bytes(row.memory_usage)))));
  show("prefixes", ...top.prefixes.map(row => {
    const prefix = format.key(row.prefix, row.prefix_base64);
    const share = row.memory_usage / top.total_memory_usage;
    const bar = element("div", "track", fill(share, "teal"));
    bar.title = format.percent(share);
    return element("tr", "",
      prefix ? nameCell(prefix) : element("td", "name note", "no prefix"),
      element("td", "", format.count(row.keys)),
      element("td", "", format.bytes(row.memory_usage)),
      element("td", "wide", bar));
  }));
  const empty = top.total_keys === 0 && "The cache is empty.";
  show("prefixes-note", empty || "A prefix ends at a key's first colon or slash.");
  show("keys-note", empty ||
    `Keys scanned at ${new Date().toLocaleTimeString()}: ${format.count(top.total_keys)}.`);
}

/** @param {Connections} connections */
export function showClients({clients}) {
  show("clients", ...clients.map(client => element("tr", "",
    nameCell(client.address),
    element("td", "", client.state),
    element("td", "wide", format.duration(client.age_seconds)),
    element("td", "wide", format.duration(client.idle_seconds)),
    element("td", "wide", format.count(client.requests)),
    element("td", "", format.bytes(client.buffer_bytes)))));
  show("clients-note");
}
