// Every node is built here, and strings only ever become text, so no name or label can become markup.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export const el = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const card = (title, ...children) => el("section", { class: "card" }, el("h2", {}, title), children);

export const note = (text) => el("p", { class: "soft" }, text);

export const warning = (...text) => el("p", { class: "warning" }, text);

export const fold = (title, ...children) => el("details", { class: "card" }, el("summary", {}, title), children);

const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

/** A label in a right-to-left script is isolated, or it would reorder the words and numbers around it. */
export const named = (label) => (RIGHT_TO_LEFT.test(label) ? `\u2068${label}\u2069` : label);

/** The same, for the labels within a text from the server. */
export const namedWithin = (text, labels) => replaceEach(text, labels.filter((label) => RIGHT_TO_LEFT.test(label)), named);

/** Where one label holds another, the longer is replaced. */
export function replaceEach(text, labels, replace) {
  const pattern = labels.toSorted((a, b) => b.length - a.length).map((label) => label.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
  return pattern ? text.replace(new RegExp(pattern, "g"), replace) : text;
}

/** Not the window's resize: a scroll bar that appears changes the width too. */
export function onResize(node, draw, signal) {
  let width = node.clientWidth;
  const observer = new ResizeObserver(() => width !== (width = node.clientWidth) && requestAnimationFrame(draw));
  observer.observe(node);
  signal.addEventListener("abort", () => observer.disconnect());
}

export const options = (entries) => entries.map(([value, text]) => el("option", { value }, text));

/** A cell past the header's end is a remark, and gets a line of its own. On a phone, each row is a block. */
export function table(label, header, rows) {
  const head = el("tr", {}, header.map((name) => el("th", { scope: "col" }, name)));
  const body = rows.map((row) => [
    el("tr", {}, header.map((name, index) => el("td", { "data-label": name }, row[index]))),
    row[header.length] && el("tr", { class: "remark" }, el("td", { colspan: header.length }, row[header.length])),
  ]);
  return el("table", { "aria-label": label }, el("thead", {}, head), el("tbody", {}, body));
}
