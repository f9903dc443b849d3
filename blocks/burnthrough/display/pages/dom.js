"use strict";
// Building the document. Data only ever becomes text nodes, never markup.

const DATA = JSON.parse(document.getElementById("data").textContent);
const MAIN = document.querySelector("main");

const present = (children) => children.flat(3).filter((child) => child || child === 0);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

const el = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const soft = (...children) => el("p", { class: "soft" }, children);
const card = (id, title, ...children) =>
  el("section", { class: `card ${id}` }, el("h2", {}, title), children);
const tile = (name, value, remark) =>
  el("div", { class: "tile" }, soft(name), el("b", {}, value), remark && soft(remark));
const list = (id, title, lines) =>
  lines?.length > 0 && card(id, title, el("ul", {}, lines.map((line) => el("li", {}, line))));
const show = (...children) => MAIN.replaceChildren(...present(children));

function row(...children) {
  const cards = present(children);
  const across = cards.length === 4 ? 2 : Math.min(cards.length, 3);
  return across > 0 ? el("div", { class: "row", style: `--across: ${across}` }, cards) : null;
}

function header(...remarks) {
  const brand = el("p", { class: "brand" }, "BURNTHROUGH ", DATA.version);
  return el("header", {}, brand, el("h1", {}, DATA.title), present(remarks).map((text) => soft(text)));
}

// A cell is what it shows, or { value, shown } if it sorts by another value. A click on a heading
// sorts by its column, and a second click reverses that. `onChoose` makes the rows buttons.
function table(columns, rows, { order = null, onSort = null, chosen = null, onChoose = null } = {}) {
  const valueOf = (at, column) => {
    const cell = rows[at][column];
    return cell?.shown === undefined ? cell : cell.value;
  };
  const lines = rows.map((cells, at) => {
    const line = el("tr", at === chosen ? { class: "chosen" } : {}, cells.map((cell) => el("td", {}, cell?.shown ?? cell)));
    if (onChoose) {
      line.tabIndex = 0;
      line.addEventListener("click", () => onChoose(at));
      line.addEventListener("keydown", ({ key }) => key === "Enter" && onChoose(at));
    }
    return line;
  });
  const body = el("tbody", {}, lines);
  const headings = columns.map((title) => el("th", {}, el("button", {}, title)));
  const sort = ({ column, sign }) => {
    const compare = (first, second) => {
      const [a, b] = [valueOf(first, column), valueOf(second, column)];
      if (a == null || b == null) return (a == null) - (b == null); // blanks go last either way
      return sign * (typeof a === "string" || typeof b === "string" ? String(a).localeCompare(b, "en", { numeric: true }) : a - b);
    };
    body.replaceChildren(...rows.map((_, at) => at).sort(compare).map((at) => lines[at]));
    headings.forEach((heading, at) => (heading.ariaSort = at !== column ? null : sign > 0 ? "ascending" : "descending"));
  };
  headings.forEach((heading, column) =>
    heading.addEventListener("click", () => {
      order = { column, sign: order?.column === column ? -order.sign : 1 };
      sort(order);
      onSort?.(order);
    }),
  );
  if (order) sort(order);
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, el("tr", {}, headings)), body));
}

const whole = (value) => Math.round(value).toLocaleString("en");
const counted = (value, noun) => `${whole(value)} ${noun}${value === 1 ? "" : "s"}`;

function number(value, digits = 3) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size >= 10 ** digits) return whole(value);
  if (size > 0 && size < 0.01) return value.toExponential(digits - 2).replace(".0e", "e");
  return String(Number(value.toPrecision(digits))).replace("-", "−");
}

function compact(value) {
  const [size, prefix] = [[1e9, " G"], [1e6, " M"], [1e3, " k"]].find(([at]) => value >= at) ?? [1, ""];
  return number(value / size) + prefix;
}

const percent = (share) => `${number(100 * share, share < 1e-4 ? 3 : share < 0.995 ? 2 : 3)}%`;
