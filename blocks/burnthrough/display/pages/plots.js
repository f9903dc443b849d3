// Axes and line plots.

const MARGIN = { left: 58, right: 10, top: 8, bottom: 38 };
const TARGET = 1, JAMMED = 2; // bits of the truth
const bytes = (text) => Uint8Array.from(atob(text ?? ""), (letter) => letter.charCodeAt(0));
const decibels = (code) => -30 + (code - 1) / 4; // as in sinks/picture/grid.py
const along = (axis, index) => axis.start + index * axis.step;
const extent = (axis, first = 0, count = axis.count) => ({
  title: axis.title,
  from: along(axis, first - 0.5),
  to: along(axis, first + count - 0.5),
  least: Number.isInteger(axis.step) ? 1 : 0,
});

function ticks({ from, to, least = 0 }, room) {
  const low = Math.min(from, to), high = Math.max(from, to);
  const rough = Math.max((high - low) / room, least);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

// `draw` gets the scales, and gives the shapes. It is called again when the width changes.
function plot(height, x, y, draw) {
  const node = el("div", { class: "plot", style: `height: ${height}px` });
  node.draw = () => {
    const box = {
      node,
      width: Math.max(node.clientWidth - MARGIN.left - MARGIN.right, 10),
      height: height - MARGIN.top - MARGIN.bottom,
      x: (value) => ((value - x.from) / (x.to - x.from)) * box.width,
      y: (value) => ((y.to - value) / (y.to - y.from)) * box.height,
    };
    node.replaceChildren();
    const moved = { transform: `translate(${MARGIN.left} ${MARGIN.top})` };
    const drawing = shape("g", moved, axes(box, x, y), draw(box));
    node.append(shape("svg", { width: "100%", height }, drawing));
  };
  return node;
}

const drawPlots = () => document.querySelectorAll(".plot").forEach((node) => node.draw());
addEventListener("resize", drawPlots);

function axes(box, x, y) {
  const text = (left, top, anchor, words, more = {}) =>
    shape("text", { x: left, y: top, "text-anchor": anchor, ...more }, words);
  const exact = (value) => String(Number(value.toPrecision(9))).replace("-", "−");
  const label = (value) => (value >= 1e4 && compact(value).length < 7 ? compact(value) : exact(value));
  const bottom = box.height;
  return [
    ticks(x, box.width / 60).map((value) => [
      shape("path", { class: "tick", d: `M${box.x(value)} ${bottom}v4` }),
      text(box.x(value), bottom + 17, "middle", exact(value)),
    ]),
    ticks(y, bottom / 30).map((value) => [
      !y.bare && shape("path", { class: "rule", d: `M0 ${box.y(value)}H${box.width}` }),
      text(-6, box.y(value) + 4, "end", label(value)),
    ]),
    text(box.width / 2, bottom + 34, "middle", x.title),
    text(-bottom / 2, 10 - MARGIN.left, "middle", y.title, { transform: "rotate(-90)" }),
  ];
}

// A point that is null breaks the line.
function curve(kind, points) {
  const steps = points.map((point, index) => (point ? (points[index - 1] ? "L" : "M") + point : ""));
  return shape("path", { class: `curve ${kind}`, d: steps.join("") });
}

// `first` is the place of the first value along `axis`, and each value stands for `pooled` bins.
function profilePlot(axis, profile, { first = 0, pooled = 1, height = 200, top = null }) {
  const codes = [...bytes(profile.ratio)], truth = bytes(profile.truth);
  const y = { title: "dB over threshold", from: -25, to: top ?? Math.max(peakDb(profile) + 3, 8) };
  const x = extent(axis, first, codes.length * pooled);
  return plot(height, x, y, (box) => {
    const width = box.width / codes.length;
    const place = (code, index) => ({
      cx: (index + 0.5) * width,
      cy: box.y(Math.min(Math.max(decibels(code), y.from), y.to)),
    });
    const marks = (test, kind, r) =>
      codes.map((code, at) => code > 0 && test(code, at) && shape("circle", { class: kind, r, ...place(code, at) }));
    const jammed = codes.map((_, at) => (truth[at] & JAMMED ? `M${at * width} 0h${width}V${box.height}h${-width}z` : ""));
    return [
      shape("path", { class: "band", d: jammed.join("") }),
      curve("", codes.map((code, at) => (code ? Object.values(place(code, at)) : null))),
      shape("path", { class: "threshold", d: `M0 ${box.y(0)}H${box.width}` }),
      shape("text", { x: box.width, y: box.y(0) - 5, "text-anchor": "end" }, "threshold"),
      marks((code) => decibels(code) >= 0, "dot", 2.8),
      marks((_, at) => truth[at] & TARGET, "ring", 6),
    ];
  });
}

const peakDb = (profile) => decibels(Math.max(...bytes(profile.ratio)));

function spectrumPlot(jammer, height) {
  const [from, to] = jammer.axis_deg;
  const top = Math.max(...Object.values(jammer.spectra_db).flat(), 10);
  const y = { title: "Power (dB)", from: 0, to: 1.15 * top };
  return plot(height, { title: "Bearing (°)", from, to }, y, (box) => [
    Object.entries(jammer.spectra_db).map(([kind, values]) => {
      const step = box.width / (values.length - 1);
      return curve(kind, values.map((value, at) => [at * step, box.y(Math.max(value, 0))]));
    }),
    jammer.bearings_deg.map((bearing) => [
      shape("path", { class: "threshold", d: `M${box.x(bearing)} 0V${box.height}` }),
      shape("text", { class: "strong", x: box.x(bearing) + 6, y: 10 }, degrees(bearing)),
    ]),
  ]);
}

const degrees = (value) => `${value > 0 ? "+" : ""}${number(value)}°`;
const key = (kind, words) => el("span", {}, el("i", { class: `key ${kind}` }), words);
const legend = (...entries) => el("div", { class: "legend soft" }, entries);
