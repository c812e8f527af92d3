// Making elements. Strings only ever become text nodes, so no key can become markup.

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) {
    throw new Error(`The page has no #${id}.`);
  }
  return found;
}

/** @param {string} tag @param {string} classes @param {(Node | string)[]} children */
export function element(tag, classes, ...children) {
  const made = document.createElement(tag);
  made.className = classes;
  made.append(...children);
  return made;
}

/**
 * Replaces an element's children. Those that are the same stay, and so does a selection in them.
 * @param {string} id
 * @param {(Node | string)[]} children
 */
export function show(id, ...children) {
  const parent = byId(id);
  const old = Array.from(parent.childNodes);
  children.map(child => typeof child === "string" ? new Text(child) : child).forEach((child, i) => {
    if (!old[i]) {
      parent.append(child);
    } else if (!old[i].isEqualNode(child)) {
      old[i].replaceWith(child);
    }
  });
  old.slice(children.length).forEach(child => child.remove());
}

/**
 * The filled part of a track.
 * @param {number} share
 * @param {string} tone
 */
export function fill(share, tone) {
  const made = element("div", `fill ${tone}`);
  made.style.width = `${Math.min(share, 1) * 100}%`;
  return made;
}

/**
 * @param {string} id of a description list
 * @param {Record<string, string>} figures
 */
export function showFigures(id, figures) {
  show(id, ...Object.entries(figures).map(
    ([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));
}
