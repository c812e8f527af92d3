// Requests to the server that sent this page, and the token that they carry.

/** An answer with an error status. Any other failure means that there was no answer. */
export class Refusal extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** @param {unknown} error @param {number} status */
export function isRefusal(error, status) {
  return error instanceof Refusal && error.status === status;
}

/** @param {unknown} error */
export function explain(error) {
  return error instanceof Refusal ? error.message : "The server is not answering.";
}

export class Server {
  constructor() {
    /** How many requests it has answered for this page. */
    this.answers = 0;
    this.storageKey = `larder token for ${location.pathname}`;
    this.token = "";
    try {
      this.token = sessionStorage.getItem(this.storageKey) || "";
    } catch (error) {
      // The browser forbids storage, so a token lasts only until the page is left.
    }
  }

  /** @param {string} token empty for none */
  useToken(token) {
    this.token = token;
    try {
      sessionStorage.setItem(this.storageKey, token);
    } catch (error) {
      // As above.
    }
  }

  /**
   * @template {keyof Answers} Path
   * @param {Path} path
   * @param {{query?: string, seconds?: number}} options
   * @returns {Promise<Answers[Path]>}
   */
  async get(path, {query = "", seconds = 5} = {}) {
    const patience = new AbortController();
    const timer = setTimeout(() => patience.abort(), seconds * 1000);
    const tokenBytes = String.fromCharCode(...new TextEncoder().encode(this.token));
    try {
      const response = await fetch(path + query, {
        headers: this.token ? {Authorization: `Bearer ${tokenBytes}`} : {},
        // Otherwise a 401 would open the browser's own password prompt.
        credentials: "omit",
        cache: "no-store",
        signal: patience.signal,
      });
      this.answers++;
      if (response.ok) {
        return await response.json();
      }
      const problem = await response.json().catch(() => ({}));
      throw new Refusal(response.status,
        problem.detail || `The answer to /${path} was HTTP ${response.status}.`);
    } finally {
      clearTimeout(timer);
    }
  }
}
