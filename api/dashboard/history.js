// The server keeps counters, not history. This keeps recent readings and makes rates of them.

const KEPT_MS = 10 * 60 * 1000;
const SMOOTHING_MS = 5000;
const COMMAND_PREFIX = "cmdstat_";

/** @type {(keyof Counters)[]} */
const COUNTERS = [
  "keyspace_hits", "keyspace_misses", "evicted_keys", "expired_keys", "total_commands_processed",
];

/**
 * Each a second, but for the ratio, which is null when there were no reads.
 * @typedef {{requests: number, hits: number, misses: number, evictions: number, expiries: number,
 *            commands: Map<string, number>, hitRatio: number | null}} Rates
 */

/**
 * Rates are null for the first reading after a gap.
 * @typedef {{time: number, memory: Memory, stats: Stats, ownRequests: number,
 *            rates: Rates | null}} Reading
 */

/** @param {number} hits @param {number} misses */
export function hitRatio(hits, misses) {
  return hits + misses > 0 ? hits / (hits + misses) : null;
}

/**
 * The bytes that maxmemory limits.
 * @param {Memory} memory
 */
export function budgeted(memory) {
  return memory.used_memory - memory.mem_not_counted_for_evict;
}

/**
 * The commands that have been called, by name.
 * @param {Stats} stats
 * @returns {Map<string, CommandFigures>}
 */
export function commandsIn(stats) {
  return new Map(Object.entries(stats).filter(([name]) => name.startsWith(COMMAND_PREFIX)).map(
    ([name, figures]) => [name.slice(COMMAND_PREFIX.length), figures]));
}

/** @param {Reading} from @param {Reading} to @returns {Rates} */
function ratesBetween(from, to) {
  const seconds = (to.time - from.time) / 1000;
  /** @param {keyof Counters} name */
  const rate = name => (to.stats[name] - from.stats[name]) / seconds;
  const own = (to.ownRequests - from.ownRequests) / seconds;
  const before = commandsIn(from.stats);
  return {
    requests: Math.max(0, rate("total_commands_processed") - own),
    hits: rate("keyspace_hits"),
    misses: rate("keyspace_misses"),
    evictions: rate("evicted_keys"),
    expiries: rate("expired_keys"),
    commands: new Map(Array.from(commandsIn(to.stats), ([name, {calls}]) =>
      [name, (calls - (before.get(name) || {calls: 0}).calls) / seconds])),
    hitRatio: hitRatio(rate("keyspace_hits"), rate("keyspace_misses")),
  };
}

/** @param {Stats} before @param {Stats} after */
function hasRestarted(before, after) {
  return after.uptime_in_seconds < before.uptime_in_seconds ||
    COUNTERS.some(name => after[name] < before[name]);
}

export class History {
  constructor() {
    /** @type {Reading[]} */
    this.readings = [];
    /**
     * The last few readings, with no gap among them.
     * @type {Reading[]}
     */
    this.recent = [];
  }

  /** No rate will be taken across this moment. */
  interrupt() {
    this.recent = [];
  }

  /**
   * @param {Memory} memory
   * @param {Stats} stats
   * @param {number} ownRequests left out of the rates
   */
  add(memory, stats, ownRequests) {
    const time = Date.now();
    const last = this.recent[this.recent.length - 1];
    if (last && (time <= last.time || hasRestarted(last.stats, stats))) {
      this.interrupt();
    }
    while (this.recent.length > 1 && time - this.recent[0].time > SMOOTHING_MS) {
      this.recent.shift();
    }
    /** @type {Reading} */
    const reading = {time, memory, stats, ownRequests, rates: null};
    reading.rates = this.recent.length > 0 ? ratesBetween(this.recent[0], reading) : null;
    this.recent.push(reading);
    this.readings = this.readings.filter(old => old.time < time && time - old.time < KEPT_MS);
    this.readings.push(reading);
    return reading;
  }
}
