// The plan view: targets, tracks and jammers as seen from above, with the array at the origin.

const NEAR = 0.04, APART = 0.004; // shares of the view
const RADIANS = Math.PI / 180;
const MOST_NAMED_OBJECTS = 6;

const rangeOf = (record, end = "") => record[`${end}range_m`] ?? record[`${end}bin`];
const polar = (range, bearing) => [range * Math.sin(bearing * RADIANS), range * Math.cos(bearing * RADIANS)];
const arc = (range, from, to) => Array.from({ length: 61 }, (_, at) => polar(range, from + (at * (to - from)) / 60));

// With no bearings there is no plan, and range is drawn against time in its place.
function placeOf(search, record) {
  if (!search.has_bearings) return [record[search.unit], rangeOf(record)];
  if (record.x_m != null) return [record.x_m, record.y_m];
  return polar(rangeOf(record) * Math.cos((record.elevation_deg ?? 0) * RADIANS), record.bearing_deg ?? 0);
}

// Gives the trace, and an unseen twin that answers the mouse only away from the `targets` trace.
// Otherwise a target's past places, which lie all round it, would take its hover and its click.
function behind(trace, targets, [width, height]) {
  if (!trace) return null;
  const near = (x, y) => targets.x?.some((other, at) => Math.hypot((x - other) / width, (y - targets.y[at]) / height) < NEAR);
  const x = trace.x.map((value, at) => (near(value, trace.y[at]) ? null : value));
  const shared = { legendgroup: trace.name, ...trace };
  return [{ ...shared, hoverinfo: "skip" }, { ...shared, x, mode: "lines", line: { width: 0 }, showlegend: false }];
}

// Thousands of marks are slow to draw, so of those that would hide one another, one is kept.
function distinct(search, rows, [width, height]) {
  const spot = ([x, y]) => `${Math.round(x / width / APART)} ${Math.round(y / height / APART)}`;
  return [...new Map(rows.map((record) => [spot(placeOf(search, record)), record])).values()];
}

const dots = (search, ...rest) => rowMarks((record) => placeOf(search, record), ...rest);

// The objects of several echoes that move, the strongest first. Each is a list of its targets.
function objectsOf(targets) {
  const movers = targets.filter((target) => "object" in target && !isStill(target));
  return grouped(movers, "object").filter((parts) => parts.length > 1);
}

// A target has its track's colour, or else its object's.
function coloursOf(targets) {
  const objects = targets.some(isTracked) ? [] : objectsOf(targets);
  return targets.map((target) => {
    const object = objects.findIndex((parts) => parts.includes(target));
    if (isTracked(target)) return trackColour(target.track);
    return isStill(target) ? INK.still : object < 0 ? INK.hit : trackColour(object);
  });
}

// Gives the marks, and the unseen trace that answers the mouse for them all. Of the marks under the
// mouse, Plotly takes the smallest and then the last. So those are of one size, with the strongest last.
function targetTraces(search, targets) {
  const colours = coloursOf(targets), rising = targets.map((target, at) => ({ ...target, at })).reverse();
  const marked = (name, symbol, test) => {
    const rows = rising.filter(test), size = rows.map((target) => Math.min(Math.max(4 + (target.snr_db ?? 20) / 5, 7), 15));
    const marker = { symbol, size, color: rows.map(({ at }) => colours[at]), opacity: 1, line: { color: INK.ink, width: 0.8 } };
    return dots(search, name, rows, marker, String, { hoverinfo: "skip" });
  };
  const unseen = { showlegend: false, customdata: rising.map(({ at }) => at) };
  return [
    [
      marked("still", "square", isStill),
      marked("suspect", "diamond", (target) => target.suspect && !isStill(target)),
      marked("targets", "circle", (target) => !target.suspect && !isStill(target)),
    ],
    dots(search, "", rising, { size: 13, opacity: 0 }, ({ at }) => `Target ${at + 1}`, unseen),
  ];
}

// Each label points at its object's strongest echo. Those on one side are stacked, nearest lowest.
function objectLabels(search, targets) {
  const objects = objectsOf(targets).slice(0, MOST_NAMED_OBJECTS), places = objects.map(([first]) => placeOf(search, first));
  return objects.map((parts, at) => {
    const [x, y] = places[at], side = x < 0 ? -1 : 1;
    const lower = places.filter((other) => (other[0] < 0 ? -1 : 1) === side && other[1] < y).length;
    return {
      x, y, text: `<b>Object ${Number(parts[0].object)}</b><br>${parts.length} echoes`, font: { size: 11, color: INK.ink },
      ax: 68 * side, ay: -12 - 30 * lower, standoff: 7, arrowhead: 0, arrowwidth: 1, arrowcolor: INK.soft, bgcolor: "#ffffffcc",
    };
  });
}

// A report's view ends a little past all that the run found. The live view cannot know that.
// With several PRFs, targets lie beyond the ranges that one of them can tell.
function reachOf(search, ranges, jammed) {
  const furthest = Math.max(0, ...ranges), end = extent(search.range)[1];
  if (furthest > end) return 1.1 * furthest;
  return search.targets && furthest ? Math.min(Math.max(1.25 * furthest, ...jammed), end) : end;
}

function planFigure(search, dwell, chosen, truth, zoom) {
  const targets = records(dwell.targets), jammers = records(dwell.jammers);
  const others = records(search.targets?.columns).filter((record) => record[search.unit] !== dwell.frame && !isStill(record));
  const reach = reachOf(search, [...targets, ...others].map((record) => rangeOf(record)), search.jammers.map((jammer) => rangeOf(jammer, "last_") ?? 0));
  const unzoomed = [search.has_bearings ? 1.4 * reach : search.dwells.at(-1).frame + 1, 1.1 * reach];
  const spans = zoom ? [zoom.xaxis, zoom.yaxis].map(([from, to]) => to - from) : unzoomed;
  const [found, answering] = targetTraces(search, targets), [tracks, heads] = trackTraces(search, dwell.frame);
  const cross = { color: INK.target, size: 7, symbol: "x-thin-open" };
  const past = [
    dots(search, "truth", distinct(search, records(truth?.columns), spans), cross, () => "True target", { visible: "legendonly" }),
    dots(search, `other ${search.unit}s`, distinct(search, others, spans), { color: faded(INK.accent, 0.3), size: 5 }, () => "Target"),
    dots(search, "rejected", records(dwell.rejected), { ...cross, color: INK.rejected }, ({ reason }) => `Rejected: ${plain(reason)}`, { visible: "legendonly" }),
    ...tracks,
  ];
  const traces = [
    search.has_bearings && jammers.map((jammer, at) => jammerTraces(jammer, reach, jammers.findIndex(({ kind }) => kind === jammer.kind) === at)),
    past.map((trace) => behind(trace, answering, spans)),
    heads,
    found,
    answering,
    targets[chosen] && ringed(placeOf(search, targets[chosen]), INK.ink, 24),
  ];
  if (!search.has_bearings) {
    const xaxis = axis(search.unit === "frame" ? "Frame" : "Pulse");
    return [traces, { xaxis, yaxis: axis(search.range.title, { range: [extent(search.range)[0], reach] }), showlegend: true }];
  }
  const bearings = [...search.field_deg, ...[...targets, ...others, ...jammers].map((record) => record.bearing_deg ?? 0)];
  const side = Math.min(Math.max(15 * Math.ceil(Math.max(...bearings.map(Math.abs)) / 15 - 1e-6), 45), 180);
  const { grid, labels } = graticule(reach, side);
  const unit = search.range.title === "Range (m)" ? "m" : "bins";
  // The view is as wide as the targets need, so that the sector fills its height.
  const needed = [...targets, ...others].map((record) => Math.abs(placeOf(search, record)[0]));
  const across = Math.max(0.6 * reach, ...needed), rear = Math.min(reach * Math.cos(side * RADIANS), 0);
  const square = { showgrid: false, ticks: "outside", ticklen: 3 };
  return [[grid, traces], {
    xaxis: axis(`Along the array (${unit})`, { range: [-1.14 * across, 1.14 * across], ...square }),
    yaxis: axis(`Ahead (${unit})`, { range: [rear - 0.03 * reach, 1.1 * reach], scaleanchor: "x", ...square }),
    annotations: [...labels, ...objectLabels(search, targets), ...platformArrow(dwell, reach)],
    margin: { l: 72, r: 14, t: 32, b: 44 },
    showlegend: true,
  }];
}

// Range rings and lines of bearing, over the sector that `side` degrees to each side make.
function graticule(reach, side) {
  const decade = 10 ** Math.floor(Math.log10(reach / 6));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= reach / 6);
  const rings = Array.from({ length: Math.floor(reach / step) }, (_, at) => (at + 1) * step);
  const spokes = Array.from({ length: 12 }, (_, at) => 30 * (at - 5)).filter((bearing) => Math.abs(bearing) <= side);
  const lines = [...rings.map((range) => arc(range, -side, side)), ...spokes.map((bearing) => [[0, 0], polar(reach, bearing)])];
  const quiet = { mode: "lines", hoverinfo: "skip", showlegend: false, line: { color: INK.line, width: 1 } };
  return {
    grid: [
      { ...quiet, ...traced([[0, 0], ...arc(reach, -side, side), [0, 0]]), fill: "toself", fillcolor: "#f6f8fc" },
      { ...quiet, ...traced(lines.flatMap((line) => [...line, null])) },
    ],
    labels: spokes.map((bearing) => {
      const [x, y] = polar(1.06 * reach, bearing);
      return { x, y, text: degrees(bearing), showarrow: false, font: { size: 11 } };
    }),
  };
}

// A jammer's own range is unknown: it is a bearing, drawn thick over the ranges that it covers.
function jammerTraces(jammer, reach, first) {
  const [near, far] = [rangeOf(jammer, "first_"), rangeOf(jammer, "last_")];
  const span = near == null ? "" : `<br>Covers ${spanText(jammer)}`, name = `${jammerName(jammer)}s`;
  const ray = (from, to) => traced(Array.from({ length: 41 }, (_, at) => polar(Math.min(from + (at * (to - from)) / 40, reach), jammer.bearing_deg)));
  const shared = { name, legendgroup: name, mode: "lines", hoverinfo: "text", hovertext: described(capital(jammerName(jammer)), jammer) + span };
  return [
    { ...shared, ...ray(0, reach), line: { color: INK.jammed, width: 1.2, dash: "dot" }, showlegend: false },
    { ...shared, ...ray(near ?? 0, far ?? reach), line: { color: INK.jammed, width: 5, dash: isRepeater(jammer) ? "3px,4px" : "solid" }, showlegend: first },
  ];
}
