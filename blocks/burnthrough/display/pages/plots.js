// What all plots share: Plotly's settings, the colours, and the packed numbers of the data.

const ink = (name) => getComputedStyle(MAIN).getPropertyValue(`--${name}`).trim();
const INK = Object.fromEntries(
  ["ink", "soft", "line", "accent", "jammed", "target", "hit", "still", "rejected"].map((name) => [name, ink(name)]),
);
// Okabe and Ito's colours, as in the image files.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#222222", "#56b4e9"];
const RATIO_DB = [-30, 0.25]; // the lowest level and the step of a statistic's codes

// Plotly reads some markup in a label, so users' text is escaped before it gets there.
const plain = (text) => String(text).replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const faded = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");

function bytes(text) {
  const letters = atob(text ?? ""), codes = new Uint8Array(letters.length);
  for (let at = 0; at < codes.length; at += 1) codes[at] = letters.charCodeAt(at);
  return codes;
}

const centibels = (text) => Array.from(new Int16Array(bytes(text).buffer), (level) => level / 100);
const decibels = (codes, [lowest, step] = RATIO_DB) =>
  Float32Array.from(codes, (code) => (code ? lowest + (code - 0.5) * step : NaN));

// An axis of the data counts `count` bins or rows from `start`, and `pooled` of them are a pixel.
const along = (axis, index) => axis.start + index * axis.step;
const pixels = (axis) => Math.ceil(axis.count / axis.pooled);
const pixelAt = (axis, pixel) => along(axis, (pixel + 0.5) * axis.pooled - 0.5);
const pixelOf = (axis, value) => Math.round(((value - axis.start) / axis.step + 0.5) / axis.pooled - 0.5);
const extent = (axis) => [along(axis, -0.5), along(axis, axis.count - 0.5)].sort((a, b) => a - b);
const spaced = (letter, axis) => ({ [`${letter}0`]: pixelAt(axis, 0), [`d${letter}`]: axis.step * axis.pooled });

// "Range (m)" and "%{x}" give "Range %{x} m".
function reading(title, value) {
  const [, name, unit] = title.match(/^(.*?)(?: \((.*)\))?$/);
  return `${name} ${value}${!unit ? "" : unit === "°" ? unit : ` ${unit}`}`;
}

const axis = (title, more = {}) => ({
  title: { text: plain(title), standoff: 6, font: { size: 12 } },
  zeroline: false,
  gridcolor: "#edf0f5",
  exponentformat: "none",
  separatethousands: true,
  ticklabelstandoff: 3,
  ...more,
});
const logAxis = (title, more = {}) => axis(title, { type: "log", exponentformat: "e", dtick: 1, ...more });

// The buttons are listed, as Plotly's own list has one that sends the data to its makers.
const RESET = { name: "Reset axes", title: "Reset axes", icon: Plotly.Icons.home, click: (area) => zoomTo(area, null) };
const SETTINGS = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: false,
  modeBarButtons: [["zoom2d", "pan2d", RESET, "toImage"]],
  toImageButtonOptions: { scale: 2 },
};

const plotArea = (kind, height) => el("div", { class: `plot ${kind}`, style: `height: ${height}px` });
let drawings = 0;

// Drawing again keeps `area.zoom`, the ranges that the user chose. Plotly's own memory of them
// fails whenever it has adjusted a range, or a new figure has other limits.
function draw(area, traces, layout) {
  const style = {
    font: { family: getComputedStyle(MAIN).fontFamily, size: 12, color: INK.soft },
    margin: { l: 62, r: 24, t: 32, b: 44 },
    legend: { orientation: "h", x: 0, yref: "container", y: 1, yanchor: "top", font: { size: 11.5 } },
    hoverlabel: { bgcolor: "#fff", bordercolor: INK.soft, font: { color: INK.ink }, align: "left" },
    hovermode: "closest",
    uirevision: "kept",
  };
  const first = !area.data, own = structuredClone(layout);
  for (const name of ["xaxis", "yaxis"]) {
    own[name] = { ...own[name], uirevision: ++drawings, ...(area.zoom && { range: [...area.zoom[name]] }) };
  }
  area.figure = [traces, layout];
  Plotly.react(area, present(traces), { ...style, ...own }, SETTINGS);
  if (!first) return;
  area.on("plotly_afterplot", () => blendShrunkMaps(area));
  area.on("plotly_doubleclick", () => setTimeout(zoomTo, 0, area, null));
  area.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => /^[xy]axis\.range/.test(key))) return;
    zoomTo(area, { xaxis: [...area.layout.xaxis.range], yaxis: [...area.layout.yaxis.range] });
  });
}

// An area may name the areas that zoom `together`, and may `redraw` a figure that depends on the zoom.
function zoomTo(area, zoom) {
  for (const each of area.together ?? [area]) {
    each.zoom = zoom;
    if (each.redraw) each.redraw();
    else draw(each, ...each.figure);
  }
}

// A map with more columns than the screen has room for would otherwise drop some, targets and all.
function blendShrunkMaps(area) {
  const images = area.querySelectorAll(".hm image");
  area.classList.toggle("shrunk", images[0]?.width.baseVal.value * devicePixelRatio < area.data[0]?.z?.[0].length);
}

// Plotly measures an area, so a plot is drawn once it is in the document.
function plot(kind, height, traces, layout) {
  const area = plotArea(kind, height);
  queueMicrotask(() => draw(area, traces, layout));
  return area;
}

const rule = (letter, at, colour = INK.ink) => ({
  type: "line",
  ...(letter === "x" ? { x0: at, x1: at, yref: "paper", y0: 0, y1: 1 } : { y0: at, y1: at, xref: "paper", x0: 0, x1: 1 }),
  line: { color: colour, width: 1, dash: "dash" },
});
// The layout of upright rules, each of them [x, name, colour].
const namedRules = (rules) => ({
  shapes: rules.map(([x, , colour]) => rule("x", x, colour)),
  annotations: rules.map(([x, text, color]) => ({ text, font: { color, size: 11 }, bgcolor: "#fff", x, yref: "paper", y: 1, yanchor: "top", showarrow: false })),
});
const band = (x0, x1) => ({
  type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below",
  fillcolor: faded(INK.jammed, 0.11), line: { width: 0 },
});
const swatch = (colour, ...children) => [el("i", { class: "swatch", style: `background: ${colour}` }), children];
const ring = (colour, size) => ({ symbol: "circle-open", color: colour, size, line: { width: 2 } });
const traced = (points) => ({ x: points.map((point) => point?.[0] ?? null), y: points.map((point) => point?.[1] ?? null) });
const ringed = (place, colour, size) => place && { ...traced([place]), mode: "markers", marker: ring(colour, size), hoverinfo: "skip", showlegend: false };
const degrees = (value) => `${value > 0 ? "+" : ""}${number(value)}°`;
