// The flowgraph, from left to right, with each block's share of the time.

const BOX = { width: 132, height: 62, across: 162, down: 76 };

function flowgraphDrawing(blocks, edges) {
  const places = layout(blocks.map((block) => block.name), edges);
  const end = (axis) => Math.max(...[...places.values()].map((place) => place[axis]));
  const width = end("x") + BOX.width + 4, height = end("y") + BOX.height + 4;
  const most = Math.max(...blocks.map((block) => block.share ?? 0));
  const style = `width: 100%; max-width: ${1.15 * width}px; min-width: ${0.6 * width}px`;
  const drawing = shape(
    "svg",
    { viewBox: `-2 -2 ${width} ${height}`, style },
    edges.map(([from, to]) => arrow(places.get(from), places.get(to))),
    blocks.map((block) => box(block, places.get(block.name), most > 0 && block.share === most)),
  );
  return el("div", { class: "scroll" }, drawing);
}

// A block's column is the length of the longest path to it.
function layout(names, edges) {
  const depth = new Map(names.map((name) => [name, 0]));
  names.forEach(() => {
    for (const [from, to] of edges) depth.set(to, Math.max(depth.get(to), depth.get(from) + 1));
  });
  const columns = [];
  for (const name of names) (columns[depth.get(name)] ??= []).push(name);
  const tallest = Math.max(...columns.map((column) => column.length));
  const places = new Map();
  columns.forEach((column, index) =>
    column.forEach((name, at) => {
      places.set(name, { x: index * BOX.across, y: (at + (tallest - column.length) / 2) * BOX.down });
    }),
  );
  return places;
}

// One that skips a column runs in the gap below its start, clear of the boxes.
function arrow(from, to) {
  const gap = BOX.across - BOX.width;
  const x = from.x + BOX.width, y = from.y + BOX.height / 2, end = to.y + BOX.height / 2;
  const bend = (left, start, stop) => `C${left + gap / 2} ${start} ${left + gap / 4} ${stop} ${left + gap} ${stop}`;
  const lane = y + BOX.down / 2;
  const way = to.x - x > gap ? `${bend(x, y, lane)}H${to.x - gap}${bend(to.x - gap, lane, end)}` : bend(x, y, end);
  return shape("path", { class: "edge", d: `M${x} ${y}${way}m-6 -4l6 4l-6 4` });
}

function box(block, { x, y }, busiest) {
  const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
  const workers = block.workers > 1 ? ` ×${block.workers}` : "";
  const bar = { x: 10, y: 46, height: 6, rx: 3 }, length = BOX.width - 56;
  return shape(
    "g",
    { class: `block ${busiest ? "busiest" : ""}`, transform: `translate(${x} ${y})` },
    shape("title", {}, `${block.name} (${block.type})`),
    shape("rect", { class: "box", width: BOX.width, height: BOX.height, rx: 8 }),
    shape("text", { class: "strong", x: 10, y: 19 }, cut(block.name, 15 - workers.length) + workers),
    shape("text", { x: 10, y: 35 }, cut(block.type, 18)),
    block.share === null
      ? shape("text", { x: 10, y: 53 }, "not timed here")
      : [
          shape("rect", { class: "track", ...bar, width: length }),
          shape("rect", { class: "load", ...bar, width: length * block.share }),
          shape("text", { x: BOX.width - 8, y: 53, "text-anchor": "end" }, `${whole(100 * block.share)}%`),
        ],
  );
}
