// Builds the page. Text from the data only ever becomes a text node or an attribute's value.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const count = (number) => Math.round(number).toLocaleString("en");

/** Writes a number, or the parts of a value, with about `digits` significant digits. */
export function figure(value, digits = 4) {
  if (Array.isArray(value)) return value.map((part) => figure(part, 2)).join(" / ");
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return value.toExponential(digits - 1);
  if (size >= 10 ** digits) return count(value);
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

/** Like `figure`, with two decimals at everyday sizes, so that a column of estimates lines up. */
export const aligned = (value) =>
  Number.isFinite(value) && Math.abs(value) >= 0.1 && Math.abs(value) < 100 ? value.toFixed(2) : figure(value, 3);

export function table(headings, rows) {
  const cells = (tag, row) => html("tr", {}, ...row.map((cell) => html(tag, {}, cell)));
  return html(
    "table",
    {},
    html("thead", {}, cells("th", headings)),
    html("tbody", {}, ...rows.map((row) => cells("td", row))),
  );
}
