// Maps and profiles along range, with detections, true targets and the jammed region marked.

const TARGET = 1, JAMMED = 2; // bits of the truth
const scaleOf = (...colours) => colours.map((colour, at) => [at / (colours.length - 1), colour]);
const ratioScale = ({ screened }) => ({
  zmin: -20, zmax: 0, words: screened ? "over threshold, at most" : "over threshold",
  colorscale: scaleOf("#090e20", "#0e1a3a", "#163062", "#285a9e", "#7db2e2"),
});
const POWER_COLOURS = scaleOf("#090e20", "#1e3a70", "#468cb9", "#afdce1", "#fffff0");
const MOST_DOTS = 1500, MOST_RINGS = 8;

const underMouse = (x, y) => `${reading(x.title, "%{x:.5~r}")}<br>${reading(y.title, "%{y:.4~r}")}`;

function inRows(values, columns) {
  return Array.from({ length: values.length / columns }, (_, row) => values.subarray(row * columns, (row + 1) * columns));
}

function heatmap(x, y, levels, { words, ...scale }) {
  return {
    type: "heatmap", z: inRows(levels, pixels(x)), ...spaced("x", x), ...spaced("y", y), ...scale,
    hoverongaps: false,
    hovertemplate: `${underMouse(x, y)}<br>%{z:.1f} dB ${words}<extra></extra>`,
    colorbar: { thickness: 9, outlinewidth: 0, xpad: 4, ypad: 0, ticksuffix: " dB" },
  };
}

function mapLayout(x, y, { upwards = true } = {}) {
  const edges = { showgrid: false, ticks: "outside", ticklen: 3 };
  return {
    xaxis: axis(x.title, { range: extent(x), ...edges }),
    yaxis: axis(y.title, { range: upwards ? extent(y) : extent(y).reverse(), ...edges }),
    plot_bgcolor: "#3a3e48", // it shows where there is no data
    margin: { l: 62, r: 68, t: 32, b: 42 },
    showlegend: true,
  };
}

function placesOf(layer) {
  const places = [];
  layer?.forEach((value, at) => value && places.push(at));
  return places;
}

function marks(x, y, places, name, marker) {
  const points = places.map((at) => [pixelAt(x, at % pixels(x)), pixelAt(y, Math.floor(at / pixels(x)))]);
  return places.length > 0 && { name, marker, mode: "markers", ...traced(points), hovertemplate: `<b>${name}</b><br>${underMouse(x, y)}<extra></extra>` };
}

// A few detections are drawn large. Where they fill the map, the fuller pixels stand out.
// Lone ones stay large, or a detector with more detections would seem to have fewer false alarms.
function detections(x, y, hits) {
  const places = placesOf(hits), dot = { color: INK.hit, size: places.length > 150 ? 3.5 : 5 };
  if (places.length <= MOST_DOTS) return marks(x, y, places, "detection", dot);
  const most = hits.reduce((best, value) => Math.max(best, value), 1);
  const faintest = places.length < 0.05 * hits.length ? 0.9 : 0.08;
  const shares = Float32Array.from(hits, (value) => (value ? (value / most) ** 3 : NaN));
  const colorscale = scaleOf(faded(INK.hit, faintest), INK.hit);
  const lone = places.filter((at) => [-1, 1, -pixels(x), pixels(x)].every((step) => !hits[at + step]));
  return [
    { ...heatmap(x, y, shares, { colorscale, zmin: 0, zmax: 1 }), showscale: false, hovertemplate: "", hoverinfo: "skip" },
    (lone.length <= MOST_DOTS && marks(x, y, lone, "detection", dot)) ||
      { name: "detection", mode: "markers", marker: dot, x: [null], y: [null] }, // for the legend
  ];
}

// The left and right ends of the region in each row, as strokes that hide nothing of it.
function edges(x, y, region, name) {
  const columns = pixels(x), trace = { x: [], y: [] }, gap = columns / 200;
  for (const at of placesOf(region)) {
    const column = at % columns, row = Math.floor(at / columns);
    for (const side of [-1, 1]) {
      if (region[at + side] && column + side >= 0 && column + side < columns) continue;
      const across = pixelAt(x, column + side * (0.5 + gap));
      trace.x.push(across, across, null);
      trace.y.push(pixelAt(y, row - 0.5), pixelAt(y, row + 0.5), null);
    }
  }
  return trace.x.length > 0 && { ...trace, name, mode: "lines", line: { color: INK.jammed, width: 1.5 }, hoverinfo: "skip" };
}

// `layers` holds `levels` in dB, and perhaps `hits`, `truth` and `estimated`: one for each pixel.
function mapTraces(x, y, { levels, hits, truth, estimated }, scale) {
  const flagged = (bit) => truth?.map((flags) => flags & bit);
  const targets = placesOf(flagged(TARGET));
  const some = targets.filter((_, at) => (at * 0.618034) % 1 < MOST_RINGS / targets.length);
  return [
    heatmap(x, y, levels, scale),
    hits && detections(x, y, hits),
    marks(x, y, some, "true target", ring(INK.target, 10)),
    edges(x, y, flagged(JAMMED), estimated ? "jammed (estimated)" : "jammed"),
  ];
}

// Gives the traces and the layout of a statistic along `x`.
function profileFigure(x, levels, truth, top) {
  const places = Array.from(levels, (_, at) => pixelAt(x, at));
  const hovertemplate = `${reading(x.title, "%{x:.5~r}")}<br>%{y:.1f} dB over threshold<extra></extra>`;
  const marked = (name, marker, test) => ({
    name, marker, mode: "markers", hovertemplate,
    x: places.filter((_, at) => test(at)),
    y: [...levels].filter((_, at) => test(at)),
  });
  const jammed = (at) => truth[at] & JAMMED;
  const starts = places.flatMap((_, at) => (jammed(at) && !jammed(at - 1) ? [pixelAt(x, at - 0.5)] : []));
  const ends = places.flatMap((_, at) => (jammed(at) && !jammed(at + 1) ? [pixelAt(x, at + 0.5)] : []));
  return [
    [
      { name: "statistic", x: places, y: [...levels], mode: "lines", line: { color: INK.accent, width: 1.3 }, hovertemplate },
      marked("detection", { color: INK.hit, size: 6 }, (at) => levels[at] >= 0),
      marked("true target", ring(INK.target, 12), (at) => truth[at] & TARGET),
    ],
    {
      xaxis: axis(x.title, { range: extent(x) }),
      yaxis: axis("dB over threshold", { range: [-25, top] }),
      shapes: [rule("y", 0), ...starts.map((start, at) => band(start, ends[at]))],
      annotations: [{ text: "threshold", xref: "paper", x: 1, y: 0, yanchor: "bottom", showarrow: false }],
      showlegend: false,
    },
  ];
}
