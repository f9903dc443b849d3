// The plan view: targets, tracks and jammers as seen from above, with the array at the origin.

// The columns of records that the page shows: each one's title, and its decimals.
const FIELDS = {
  range_m: ["Range (m)", 2],
  bearing_deg: ["Bearing (°)", 1],
  elevation_deg: ["Elevation (°)", 1],
  velocity_mps: ["Speed (m/s)", 2],
  range_rate_mps: ["Range rate (m/s)", 2],
  snr_db: ["SNR (dB)", 1],
  vx_mps: ["Velocity along the array (m/s)", 2],
  vy_mps: ["Velocity ahead (m/s)", 2],
  jnr_db: ["JNR (dB)", 1],
  bin: ["Range bin", 0],
  doppler_bin: ["Doppler bin", 0],
  jammed: ["Jammed"],
  object: ["Object", 0],
  track: ["Track", 0],
  frame: ["Frame", 0],
  time_s: ["Time (s)", 3],
};
const NEAR = 0.04, APART = 0.004; // shares of the view
const RADIANS = Math.PI / 180;

function records(columns = {}) {
  const names = Object.keys(columns);
  return (columns[names[0]] ?? []).map((_, at) => Object.fromEntries(names.map((name) => [name, columns[name][at]])));
}

function fieldText(name, value) {
  if (name === "jammed") return value ? "yes" : "no";
  return value === null ? "–" : Number(value).toFixed(FIELDS[name][1]).replace("-", "−");
}

// Bins stand in only for the physical units that the stream lacks.
function described(title, record) {
  const spare = { bin: "range_m", doppler_bin: "velocity_mps" };
  const names = Object.keys(FIELDS).filter((name) => name in record && !(spare[name] in record));
  const lines = names
    .filter((name) => !["object", "track", "jammed", "time_s"].includes(name))
    .map((name) => reading(FIELDS[name][0], fieldText(name, record[name])));
  return [`<b>${title}</b>`, ...lines, ...(record.jammed ? ["Under a jammer"] : [])].join("<br>");
}

const rangeOf = (record, end = "") => record[`${end}range_m`] ?? record[`${end}bin`];
const polar = (range, bearing) => [range * Math.sin(bearing * RADIANS), range * Math.cos(bearing * RADIANS)];
const traced = (points) => ({ x: points.map((point) => point?.[0] ?? null), y: points.map((point) => point?.[1] ?? null) });
const arc = (range, from, to) => Array.from({ length: 61 }, (_, at) => polar(range, from + (at * (to - from)) / 60));

// With no bearings there is no plan, and range is drawn against time in its place.
function placeOf(search, record) {
  if (!search.has_bearings) return [record[search.unit], rangeOf(record)];
  if ("x_m" in record) return [record.x_m, record.y_m];
  return polar(rangeOf(record) * Math.cos((record.elevation_deg ?? 0) * RADIANS), record.bearing_deg ?? 0);
}

// Gives the trace, and an unseen twin that answers the mouse only away from the `targets` trace.
// Otherwise a target's past places, which lie all round it, would take its hover and its click.
function behind(trace, targets, [width, height]) {
  if (!trace) return null;
  const near = (x, y) => targets.x?.some((other, at) => Math.hypot((x - other) / width, (y - targets.y[at]) / height) < NEAR);
  const x = trace.x.map((value, at) => (near(value, trace.y[at]) ? null : value));
  const shared = { ...trace, legendgroup: trace.name };
  return [{ ...shared, hoverinfo: "skip" }, { ...shared, x, mode: "lines", line: { width: 0 }, showlegend: false }];
}

// Thousands of marks are slow to draw, so of those that would hide one another, one is kept.
function distinct(search, rows, [width, height]) {
  const spot = ([x, y]) => `${Math.round(x / width / APART)} ${Math.round(y / height / APART)}`;
  return [...new Map(rows.map((record) => [spot(placeOf(search, record)), record])).values()];
}

// `spans` are the width and the height of the view, if it has been drawn.
function planFigure(search, dwell, chosen, truth, spans) {
  const dots = (name, rows, marker, title, more = {}) => rows.length > 0 && {
    name, marker, mode: "markers", hoverinfo: "text", ...more,
    ...traced(rows.map((record) => placeOf(search, record))),
    hovertext: rows.map((record, at) => described(title(record, at), record)),
  };
  const targets = records(dwell.targets), jammers = records(dwell.jammers);
  const others = records(search.targets?.columns).filter((record) => record[search.unit] !== dwell.number);
  const strength = targets.map((target) => Math.min(Math.max(4 + (target.snr_db ?? 20) / 5, 7), 15));
  const reach = Math.max(...extent(search.range));
  spans ??= [search.has_bearings ? 1.4 * reach : search.dwells.at(-1).number + 1, 1.1 * reach];
  const marker = { color: INK.hit, size: strength, opacity: 1, line: { color: INK.ink, width: 1 } };
  const found = dots("targets", targets, marker, (_, at) => `Target ${at + 1}`, { customdata: targets.map((_, at) => at) });
  const cross = { color: INK.target, size: 7, symbol: "x-thin-open" }, [tracks, names] = trackTraces(search, dwell.number);
  const past = [
    dots("truth", distinct(search, records(truth?.columns), spans), cross, () => "True target", { visible: "legendonly" }),
    dots(`other ${search.unit}s`, distinct(search, others, spans), { color: faded(INK.accent, 0.3), size: 5 }, () => "Target"),
    tracks,
  ];
  const traces = [
    search.has_bearings && jammers.map((jammer, at) => jammerTraces(jammer, reach, at === 0)),
    past.map((trace) => behind(trace, found, spans)),
    names,
    found,
    targets[chosen] && { ...traced([placeOf(search, targets[chosen])]), mode: "markers", marker: ring(INK.ink, 24), hoverinfo: "skip", showlegend: false },
  ];
  if (!search.has_bearings) {
    const xaxis = axis(search.unit === "frame" ? "Frame" : "Pulse");
    return [traces, { xaxis, yaxis: axis(search.range.title, { range: extent(search.range) }), showlegend: true }];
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
    annotations: labels,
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
  const covers = `<br>Covers ${"first_range_m" in jammer ? `${number(near, 4)} to ${number(far, 4)} m` : `bins ${near} to ${far}`}`;
  const ray = (from, to) => traced(Array.from({ length: 41 }, (_, at) => polar(from + (at * (to - from)) / 40, jammer.bearing_deg)));
  const shared = { name: "jammers", legendgroup: "jammers", mode: "lines", hoverinfo: "text", hovertext: described("Jammer", jammer) + covers };
  return [
    { ...shared, ...ray(0, reach), line: { color: INK.jammed, width: 1.2, dash: "dot" }, showlegend: false },
    { ...shared, ...ray(near, far), line: { color: INK.jammed, width: 5 }, showlegend: first },
  ];
}

// Each track is a line, and is named where it is in this frame.
function trackTraces(search, frame) {
  const tracks = new Map();
  for (const record of records(search.tracks?.columns)) {
    tracks.set(record.track, tracks.get(record.track) ?? []).get(record.track).push(record);
  }
  const rows = [...tracks.values()].flatMap((track) => [...track, null]);
  const alive = [...tracks.values()].filter((track) => track[0].frame <= frame && frame <= track.at(-1).frame + 1);
  const heads = alive.map((track) => track.findLast((record) => record.frame <= frame));
  const shared = { name: "tracks", legendgroup: "tracks" };
  return !rows.length ? [] : [
    {
      ...shared, ...traced(rows.map((record) => record && placeOf(search, record))),
      mode: "lines", line: { color: INK.track, width: 2 }, hoverinfo: "text",
      hovertext: rows.map((record) => (record ? described(`Track ${Number(record.track)}`, record) : "")),
    },
    {
      ...shared, ...traced(heads.map((record) => placeOf(search, record))),
      mode: "text", text: heads.map((record) => `    T${Number(record.track)}`), textposition: "middle right",
      textfont: { color: INK.track, weight: 600 }, hoverinfo: "skip", showlegend: false,
    },
  ];
}
