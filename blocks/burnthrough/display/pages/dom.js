"use strict";
// Building the document. Data only ever becomes text nodes, never markup.

const DATA = JSON.parse(document.getElementById("data").textContent);
const MAIN = document.querySelector("main");

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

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
const put = (node, ...children) => node.replaceChildren(...present(children));
const show = (...children) => put(MAIN, ...children);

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
// Filling it again keeps its order, and where it was scrolled to.
class Table {
  constructor(onChoose = null) {
    Object.assign(this, { onChoose, order: null, head: el("tr"), body: el("tbody") });
    this.node = el("div", { class: "scroll" }, el("table", {}, el("thead", {}, this.head), this.body));
  }

  fill(columns, rows) {
    const { node } = this, { scrollLeft, scrollTop } = node;
    node.firstChild.style.minWidth = scrollLeft ? `${scrollLeft + node.clientWidth}px` : "";
    if (String(columns) !== String(this.columns)) this.head.replaceChildren(...columns.map((title) => this.heading(title)));
    Object.assign(this, { columns, rows, lines: rows.map((cells, at) => this.line(cells, at)) });
    this.sort();
    node.scrollTo(scrollLeft, scrollTop);
    return this;
  }

  heading(title) {
    const heading = el("th", {}, el("button", {}, title));
    heading.addEventListener("click", () => {
      this.order = { title, sign: this.order?.title === title ? -this.order.sign : 1 };
      this.sort();
    });
    return heading;
  }

  line(cells, at) {
    const line = el("tr", {}, cells.map((cell) => el("td", {}, cell?.shown ?? cell)));
    if (!this.onChoose) return line;
    line.tabIndex = 0;
    line.addEventListener("click", () => this.onChoose(at));
    line.addEventListener("keydown", ({ key }) => key === "Enter" && this.onChoose(at));
    return line;
  }

  sort() {
    const column = this.columns.indexOf(this.order?.title), sign = this.order?.sign;
    const values = this.rows.map(({ [column]: cell }) => (cell?.shown === undefined ? cell : cell.value));
    const compare = (first, second) => {
      const [a, b] = [values[first], values[second]];
      if (a == null || b == null) return (a == null) - (b == null); // blanks go last either way
      return sign * (typeof a === "string" || typeof b === "string" ? String(a).localeCompare(b, "en", { numeric: true }) : a - b);
    };
    this.body.replaceChildren(...values.map((_, at) => at).sort(compare).map((at) => this.lines[at]));
    [...this.head.children].forEach((heading, at) => (heading.ariaSort = at !== column ? null : sign > 0 ? "ascending" : "descending"));
  }

  mark(chosen) {
    this.lines.forEach((line, at) => line.classList.toggle("chosen", at === chosen));
  }

  // Scrolls the table, but not the page, until that row shows under the headings.
  reveal(at) {
    if (!this.lines[at]) return;
    const line = this.lines[at].getBoundingClientRect(), top = this.node.getBoundingClientRect().top;
    const [above, below] = [line.top - top - this.head.offsetHeight, line.bottom - top - this.node.clientHeight];
    this.node.scrollBy(0, above < 0 ? Math.floor(above) : Math.ceil(Math.max(below, 0)));
  }
}

const table = (columns, rows) => new Table().fill(columns, rows).node;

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
