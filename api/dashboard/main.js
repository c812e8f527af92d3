// What is asked of the server and when, and what the page does when it gets no answer.
import {Charts} from "./charts.js";
import {byId, show} from "./dom.js";
import {History} from "./history.js";
import {showClients, showFindings, showTop} from "./lists.js";
import {showOverview} from "./overview.js";
import {explain, isRefusal, Refusal, Server} from "./server.js";
import {showUsage} from "./usage.js";

const FIGURES_MS = 1000;
const DETAILS_MS = 5000;
// A scan reads every key. It is repeated once a minute at most, and gets a hundredth of the time.
const SCAN_MS = 60 * 1000;
const SCAN_REST_FACTOR = 100;
const SCAN_PATIENCE_SECONDS = 300;
const CLIENTS_SHOWN = 6;

const server = new Server();
const history = new History();
const charts = new Charts();
const tokenInput = /** @type {HTMLInputElement} */ (byId("token"));
const scanButton = /** @type {HTMLButtonElement} */ (byId("scan"));

/** When each is next due, by performance.now(). */
const due = {details: 0, scan: 0};
let mayListClients = true;

/** @param {string} text @param {string} tone @param {string} trouble */
function showStatus(text, tone, trouble = "") {
  show("status", text);
  show("trouble", trouble);
  byId("status").className = tone;
  byId("trouble").hidden = !trouble;
  byId("board").classList.toggle("stale", Boolean(trouble));
}

async function scan() {
  const started = performance.now();
  scanButton.disabled = true;
  try {
    showTop(await server.get("memory/top", {seconds: SCAN_PATIENCE_SECONDS}));
  } catch (error) {
    show("keys-note", explain(error));
    show("prefixes-note", explain(error));
  }
  const ended = performance.now();
  scanButton.disabled = false;
  due.scan = ended + Math.max(SCAN_MS, (ended - started) * SCAN_REST_FACTOR);
}

/** @param {unknown} error */
function showWhyNoClients(error) {
  // Asking again would only add to the server's count of denied requests.
  mayListClients = !isRefusal(error, 403);
  show("clients");
  show("clients-note", `Connections are not listed. ${explain(error)}`);
}

/**
 * A part that fails says so in its own card.
 * @param {Memory} memory
 */
async function refreshDetails(memory) {
  due.details = performance.now() + DETAILS_MS;
  await server.get("memory/doctor").then(showFindings, error => {
    show("findings");
    show("doctor-note", explain(error));
  });
  const curve = await server.get("memory/curve").catch(
    error => ({ready: false, points: [], message: explain(error)}));
  charts.showCurve(curve, memory.maxmemory);
  if (mayListClients) {
    await server.get("admin/clients", {query: `?count=${CLIENTS_SHOWN}`}).then(
      showClients, showWhyNoClients);
  }
}

/** Resolves once a token has been entered. */
function askForToken() {
  show("token-error", ...server.token ? ["That is not one of this server's tokens."] : []);
  server.useToken("");
  showStatus("Locked", "amber");
  byId("board").hidden = byId("forget-token").hidden = true;
  byId("sign-in").hidden = false;
  tokenInput.focus();
  return new Promise(resolve => {
    byId("sign-in").onsubmit = event => {
      event.preventDefault();
      server.useToken(tokenInput.value.trim());
      tokenInput.value = "";
      resolve(undefined);
    };
  });
}

/** @param {unknown} error */
function showTrouble(error) {
  const last = history.readings[history.readings.length - 1];
  const age = last ? ` These figures are from ${new Date(last.time).toLocaleTimeString()}.` : "";
  showStatus(error instanceof Refusal ? "Unavailable" : "Offline", "red",
    `${explain(error)}${age} Trying again.`);
}

/** The latest reading, or null after dealing with a failure. */
async function read() {
  try {
    const memory = await server.get("memory");
    const stats = await server.get("stats");
    return history.add(memory, stats, server.answers);
  } catch (error) {
    history.interrupt();
    // It may be another process that answers next.
    due.details = 0;
    due.scan = Math.min(due.scan, performance.now() + DETAILS_MS);
    mayListClients = true;
    if (!isRefusal(error, 401)) {
      showTrouble(error);
      return null;
    }
  }
  await askForToken();
  return null;
}

async function refresh() {
  const reading = await read();
  if (!reading) {
    return;
  }
  const {loading, loading_loaded_perc: loaded} = reading.stats;
  showStatus(loading ? `Loading from disk: ${loaded}%` : "Live", loading ? "amber" : "teal");
  byId("sign-in").hidden = true;
  byId("board").hidden = false;
  byId("forget-token").hidden = !server.token;
  showOverview(reading);
  showUsage(reading);
  // A tab that nobody is looking at only keeps its history going.
  if (document.hidden) {
    return;
  }
  charts.showHistory(history.readings);
  if (performance.now() >= due.details) {
    await refreshDetails(reading.memory);
  }
  if (performance.now() >= due.scan && !loading && !scanButton.disabled) {
    scan();
  }
}

function keepRefreshing() {
  const next = performance.now() + FIGURES_MS;
  refresh().finally(() => setTimeout(keepRefreshing, next - performance.now()));
}

document.title = `larder on ${location.host}`;
scanButton.onclick = scan;
byId("forget-token").onclick = () => {
  server.useToken("");
  location.reload();
};
keepRefreshing();
