// @ts-nocheck
// Small helpers. Outside text reaches the page only as text nodes, never as markup.

/** @type {(selector: string, root?: ParentNode) => any} */
export const $ = (selector, root = document) => root.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Make `parent` hold one child for each item, in order, reusing children so that focus stays. */
export function syncChildren(parent, items, keyOf, make, update) {
  const spare = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  const nodes = items.map((item) => {
    const key = keyOf(item);
    const node = spare.get(key) ?? make(item);
    spare.delete(key);
    node.dataset.key = key;
    update?.(node, item);
    return node;
  });
  const focused = document.activeElement;
  for (const node of spare.values()) node.remove();
  nodes.forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
}

let toastTimer;

export function toast(text) {
  Object.assign($("#toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), 6000);
}

export function clockTime(moment, { seconds = true, date = false } = {}) {
  const options = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  if (seconds) options.second = "2-digit";
  if (date) Object.assign(options, { day: "numeric", month: "short" });
  return new Date(moment).toLocaleString([], options);
}

/** Match a canvas's pixels to its size on screen; true if that changed, and so cleared it. */
export function fitCanvas(canvas, width, height) {
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width === across && canvas.height === down) return false;
  Object.assign(canvas, { width: across, height: down });
  return true;
}
