// Which types the keys have, and which of Redis's commands are called most.
import {element, fill, show} from "./dom.js";
import * as format from "./format.js";
import {commandsIn} from "./history.js";

const COMMANDS_SHOWN = 6;

/** @type {[keyof KeysByType, string][]} */
const TYPES = [
  ["keys_string", "Values"], ["keys_hash", "Hashes"], ["keys_list", "Lists"], ["keys_set", "Sets"],
  ["keys_zset", "Sorted sets"], ["keys_stream", "Streams"],
];

/** @param {Stats} stats */
function showTypes(stats) {
  show("types", ...TYPES.map(([figure, name]) => element("tr", stats[figure] ? "" : "note",
    element("td", "name", name),
    element("td", "", format.count(stats[figure])),
    element("td", "", element("div", "track",
      ...stats[figure] ? [fill(stats[figure] / stats.keys, "teal")] : [])))));
}

/**
 * By their present rate, and among the idle by their calls since start-up.
 * @param {import("./history.js").Reading} reading
 */
function showCommands({stats, rates}) {
  const rows = Array.from(commandsIn(stats),
    ([name, figures]) => ({name, ...figures, rate: rates && (rates.commands.get(name) || 0)}));
  rows.sort((a, b) => (b.rate || 0) - (a.rate || 0) || b.calls - a.calls);
  show("commands", ...rows.slice(0, COMMANDS_SHOWN).map(row => element("tr", "",
    element("td", "name", element("code", "", row.name.toUpperCase().replace("|", " "))),
    element("td", "", format.rate(row.rate)),
    element("td", "", format.count(row.calls)),
    element("td", "wide", format.count(row.failed_calls + row.rejected_calls)))));
  show("commands-note", ...rows.length > 0 ? [] : ["No command has been sent to /redis yet."]);
}

/** @param {import("./history.js").Reading} reading */
export function showUsage(reading) {
  showTypes(reading.stats);
  showCommands(reading);
}
