// A view describes its elements with `h`, and `draw` changes only what differs, so focus and clicks survive.
// Text is only ever set as text, never as markup.
const SVG = "http://www.w3.org/2000/svg";
const described = new WeakMap();
let pointed = null;

const flatten = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// A child that is false, null or empty is left out. Siblings are told apart by `key` or `id`, or else by their order.
export const h = (tag, properties, ...children) => ({ tag, properties: properties ?? {}, children: flatten(children) });

function keyed(nodes) {
  const counts = {};
  return nodes.map((node) => {
    const tag = node.tag ?? "text";
    const name = node.properties?.key ?? node.properties?.id;
    return [name === undefined ? `${tag} ${(counts[tag] = (counts[tag] ?? 0) + 1)}` : `${tag}: ${name}`, node];
  });
}

function create(parent, { tag, properties }) {
  if (!tag) return document.createTextNode("");
  const element = tag === "svg" || parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
  if (properties.startsOpen) element.open = true;
  return element;
}

function update(element, { properties, children }, before = {}) {
  const { key, value, startsOpen, ...others } = { ...Object.fromEntries(Object.keys(before).map((name) => [name, null])), ...properties };
  for (const [name, given] of Object.entries(others)) {
    if (given === before[name]) continue;
    if (name.startsWith("on")) element[name] = given;
    else if (given === false || given === null || given === undefined) element.removeAttribute(name);
    else element.setAttribute(name, given === true ? "" : given);
  }
  draw(element, children);
  if (value !== undefined && element.value !== value) element.value = value;
}

export function draw(parent, nodes) {
  const wanted = new Map(keyed(flatten(nodes)));
  const kept = new Map();
  for (const child of [...parent.childNodes]) {
    const key = described.get(child)?.key;
    if (wanted.has(key)) kept.set(key, child);
    else child.remove();
  }
  let next = parent.firstChild;
  for (const [key, node] of wanted) {
    const child = kept.get(key) ?? create(parent, node);
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
    if (node.tag) update(child, node, described.get(child)?.properties);
    else if (child.data !== String(node)) child.data = node;
    described.set(child, { key, properties: node.properties });
  }
}

addEventListener("pointerover", ({ target }) => (pointed = target.closest("tbody tr, summary, form")));
document.documentElement.addEventListener("pointerleave", () => (pointed = null));

// What is above a row may grow or shrink. The window then scrolls by as much.
export function keepingPointerStill(change) {
  const top = pointed?.getBoundingClientRect().top;
  change();
  const moved = pointed?.isConnected && pointed.getBoundingClientRect().top - top;
  if (moved) scrollBy(0, moved);
}
