// Tracks: their lines on the plan view, and their list.

const TRACK_COLOURS = ["#6741d9", "#009e73", "#0072b2", "#d55e00", "#8c564b", "#17becf", "#7f9c00", "#222222"];
const trackColour = (track) => TRACK_COLOURS[track % TRACK_COLOURS.length];
const trackName = (track) => swatch(trackColour(track), `T${Number(track)}`);
const headingDeg = ({ vx_mps: across, vy_mps: ahead }) => Math.atan2(across, ahead) / RADIANS;

// Gives a trace of lines for each colour, and the trace of the tracks' names and arrowheads in this frame.
// An arrowhead shows the way that its track is going.
function trackTraces(search, frame) {
  const tracks = grouped(records(search.tracks?.columns), "track"), shared = { name: "tracks", legendgroup: "tracks" };
  const ofColour = (colour) => tracks.filter(([{ track }]) => trackColour(track) === colour).flatMap((rows) => [...rows, null]);
  const lines = TRACK_COLOURS.map((color) => [color, ofColour(color)]).filter(([, rows]) => rows.length).map(([color, rows], at) => ({
    ...shared, ...traced(rows.map((record) => record && placeOf(search, record))),
    mode: "lines", line: { color, width: 2 }, hoverinfo: "text", showlegend: at === 0,
    hovertext: rows.map((record) => (record ? described(`Track ${Number(record.track)}`, { ...record, track: null }) : "")),
  }));
  const alive = tracks.filter((rows) => rows[0].frame <= frame && frame <= rows.at(-1).frame + 1);
  const heads = alive.map((rows) => rows.findLast((record) => record.frame <= frame)), color = heads.map(({ track }) => trackColour(track));
  return [lines, heads.length > 0 && {
    ...shared, ...traced(heads.map((record) => placeOf(search, record))),
    mode: "markers+text", marker: { symbol: "arrow", size: 12, angle: heads.map(headingDeg), color, opacity: 1 },
    text: heads.map(({ track }) => `T${Number(track)}`), textposition: heads.map((record) => (record.vx_mps > 0 ? "middle left" : "middle right")),
    textfont: { color, weight: 600 }, hoverinfo: "skip", showlegend: false,
  }];
}

// The zoom that shows all of a track, in the plan view's proportions.
function trackView(search, last, { layout: { xaxis, yaxis } }) {
  const { x, y } = traced([...records(search.tracks?.columns).filter(({ track }) => track === last.track), last].map((record) => placeOf(search, record)));
  const spread = (values) => Math.max(...values) - Math.min(...values), aspect = spread(xaxis.range) / spread(yaxis.range);
  const half = 0.7 * Math.max(spread(x) / aspect, spread(y), 4 * Math.abs(search.range.step));
  const around = (values, reach) => [-reach, reach].map((side) => Math.min(...values) + spread(values) / 2 + side);
  return { xaxis: around(x, half * aspect), yaxis: around(y, half) };
}

function trackTable({ track_list: tracks }) {
  const [titles, rows] = fieldTable(tracks, ["range_m", "range_rate_mps", "bearing_deg"], "Track", (record) => fieldCell(record, "track"));
  const more = (record) => [
    { value: Math.hypot(record.vx_mps, record.vy_mps), shown: `${number(Math.hypot(record.vx_mps, record.vy_mps))} m/s to ${degrees(Math.round(headingDeg(record)))}` },
    { value: record.last_frame - record.first_frame, shown: framesText(record) },
  ];
  return [[...titles, "Course", "Frames"], rows.map((cells, at) => [...cells, ...more(tracks[at])])];
}
