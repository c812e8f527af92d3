// Numbers and keys as people read them. A figure that is not known yet is null.

const UNKNOWN = "–";
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
const THREE_DIGITS = new Intl.NumberFormat("en", {maximumSignificantDigits: 3});
const COMPACT = new Intl.NumberFormat("en", {notation: "compact", maximumSignificantDigits: 3});

/** @param {number} value */
export function bytes(value) {
  let unit = 0;
  while (value >= 1024 ** (unit + 1) && unit < BYTE_UNITS.length - 1) {
    unit++;
  }
  const scaled = value / 1024 ** unit;
  return `${scaled >= 100 ? Math.round(scaled) : THREE_DIGITS.format(scaled)} ${BYTE_UNITS[unit]}`;
}

/** @param {number} value */
export function count(value) {
  return value.toLocaleString("en");
}

/** @param {number | null} value */
export function rate(value) {
  return value === null ? UNKNOWN : COMPACT.format(Math.round(value * 10) / 10);
}

/** @param {number | null} ratio */
export function percent(ratio) {
  return ratio === null ? UNKNOWN : `${Math.round(ratio * 1000) / 10}%`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const [minutes, hours, days] = [60, 3600, 86400].map(unit => Math.floor(seconds / unit));
  if (days > 0) {
    return `${days}d ${hours % 24}h`;
  }
  if (hours > 0) {
    return `${hours}h ${minutes % 60}m`;
  }
  return minutes > 0 ? `${minutes}m` : `${Math.floor(seconds)}s`;
}

/** @param {string} character */
function escaped(character) {
  const code = character.charCodeAt(0).toString(16);
  return code.length > 2 ? `\\u${code.padStart(4, "0")}` : `\\x${code.padStart(2, "0")}`;
}

/**
 * A key, with escapes for what would be invisible or would reorder the text around it.
 * @param {string | undefined} text
 * @param {string | undefined} base64 in place of text, for bytes that are not UTF-8
 */
export function key(text, base64) {
  return base64 ? atob(base64).replace(/[^ -~]/g, escaped)
    : (text || "").replace(/[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu, escaped);
}
