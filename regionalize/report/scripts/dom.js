// Building elements. Text always goes in as text, so a name can never become markup.

const byId = (id) => document.getElementById(id);

/** A value under a key that a user chose, which may well be "constructor". */
const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : undefined);

const present = (children) => children.flat(Infinity).filter((child) => child);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  for (const child of present(children)) element.append(child);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function show(element, ...children) {
  element.replaceChildren(...present(children));
}

/** Fills a select from [value, text] pairs, and keeps its choice where that is still on offer. */
function offer(select, pairs, preferred) {
  const values = pairs.map(([value]) => value);
  const chosen = [select.value, preferred].find((value) => values.includes(value)) ?? values[0];
  select.replaceChildren();
  for (const [value, text] of pairs) select.append(new Option(text, value));
  select.value = chosen;
}

function legendItem(mark, label) {
  return html(
    "li",
    {},
    svg("svg", { viewBox: "-10 -7 20 14", "aria-hidden": "true" }, mark),
    label,
  );
}
