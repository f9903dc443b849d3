// The flowgraph, with each block's share of the time. It runs from left to right, and wraps as text does.

const BOX = { width: 132, height: 62, across: 162, down: 76 };
const GAP = BOX.across - BOX.width, BETWEEN_LINES = 22;

function flowgraphDrawing(blocks, edges) {
  const node = el("div"), most = Math.max(...blocks.map((block) => block.share ?? 0));
  const redraw = () => {
    const fitting = Math.max(Math.floor(node.clientWidth / BOX.across), 2);
    const places = layout(blocks.map((block) => block.name), edges, fitting);
    const end = (axis) => Math.max(...[...places.values()].map((place) => place[axis]));
    const width = end("x") + BOX.across + 4, height = end("y") + BOX.down + 2;
    put(node, shape(
      "svg",
      { viewBox: `${-GAP / 2 - 2} -2 ${width} ${height}`, style: `display: block; max-width: ${width}px` },
      edges.map(([from, to]) => arrow(places.get(from), places.get(to))),
      blocks.map((block) => box(block, places.get(block.name), most > 0 && block.share === most)),
    ));
  };
  queueMicrotask(redraw);
  addEventListener("resize", redraw);
  return node;
}

// A block's column is the length of the longest path to it. A line holds `fitting` columns.
function layout(names, edges, fitting) {
  const depth = new Map(names.map((name) => [name, 0]));
  names.forEach(() => {
    for (const [from, to] of edges) depth.set(to, Math.max(depth.get(to), depth.get(from) + 1));
  });
  const columns = [], places = new Map();
  for (const name of names) (columns[depth.get(name)] ??= []).push(name);
  for (let first = 0, top = 0; first < columns.length; first += fitting) {
    const line = columns.slice(first, first + fitting), tallest = Math.max(...line.map((column) => column.length));
    line.forEach((column, index) =>
      column.forEach((name, at) => places.set(name, { top, x: index * BOX.across, y: top + (at + ((tallest - column.length) >> 1)) * BOX.down })),
    );
    top += tallest * BOX.down + BETWEEN_LINES;
  }
  return places;
}

// One that skips a column, or goes to a later line, runs in the gaps, clear of the boxes.
function arrow(from, to) {
  const x = from.x + BOX.width, y = from.y + BOX.height / 2, end = to.y + BOX.height / 2;
  const bend = (left, start, stop) => `C${left + GAP / 2} ${start} ${left + GAP / 4} ${stop} ${left + GAP} ${stop}`;
  const lane = y + BOX.down / 2;
  let way = bend(x, y, end);
  if (to.top > from.top) way = `h${GAP / 2}V${to.top - (BETWEEN_LINES + BOX.down - BOX.height) / 2}H${to.x - GAP / 2}V${end}H${to.x}`;
  else if (to.x - x > GAP) way = `${bend(x, y, lane)}H${to.x - GAP}${bend(to.x - GAP, lane, end)}`;
  return shape("path", { class: "edge", d: `M${x} ${y}${way}m-6 -4l6 4l-6 4` });
}

function box(block, { x, y }, busiest) {
  // Text a little longer than `most` letters is squeezed, and only longer text is cut.
  const line = (attributes, text, most) => {
    const squeezed = text.length > most && { textLength: BOX.width - 18, lengthAdjust: "spacingAndGlyphs" };
    return shape("text", { x: 10, ...attributes, ...squeezed }, text.length > 24 ? `${text.slice(0, 23)}…` : text);
  };
  const workers = block.workers > 1 ? ` ×${block.workers}` : "";
  const bar = { x: 10, y: 46, height: 6, rx: 3 }, length = BOX.width - 56;
  return shape(
    "g",
    { class: `block ${busiest ? "busiest" : ""}`, transform: `translate(${x} ${y})` },
    shape("title", {}, `${block.name} (${block.type})`),
    shape("rect", { class: "box", width: BOX.width, height: BOX.height, rx: 8 }),
    line({ class: "strong", y: 19 }, block.name + workers, 14),
    line({ y: 35 }, block.type, 18),
    block.share === null
      ? shape("text", { x: 10, y: 53 }, "not timed here")
      : [
          shape("rect", { class: "track", ...bar, width: length }),
          shape("rect", { class: "load", ...bar, width: length * block.share }),
          shape("text", { x: BOX.width - 8, y: 53, "text-anchor": "end" }, `${whole(100 * block.share)}%`),
        ],
  );
}
