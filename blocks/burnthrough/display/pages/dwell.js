// One dwell before and after adaptation: its maps, and a target's range cut and beam.

const BEFORE = "#98a3b5";
const PLAIN_DB = 20;
const REASON_SYMBOLS = ["x-thin", "triangle-down", "square", "cross-thin", "diamond", "triangle-up", "y-up", "hourglass"];

// The scale reaches the strong end of a map, so that a weak target shows once the jammer is gone.
function dwellScale(maps, which) {
  const levels = decibels(bytes(maps[which]).filter(Boolean).sort(), maps.scale_db);
  const strong = levels[Math.floor(0.998 * (levels.length - 1))] ?? 0, most = Math.max(35, Math.round(levels[levels.length >> 1] ?? 0) + 20);
  return { zmin: -3, zmax: Math.min(Math.max(5 * Math.ceil(strong / 5), 15), most), colorscale: POWER_COLOURS };
}

const mapLevels = (maps, which) => decibels(bytes(maps[which]), maps.scale_db);

// Where a row's nearest cell lies on the maps, in their axes' units. One PRF may be blind to a target that others see.
const cellOf = ({ x, y, first_bin: bin, first_pulse: pulse }, record) =>
  record.bin < 0 ? null : [along(x, record.bin - bin), along(y, record.pulse - pulse)];

// The pixels around one. Doppler rows wrap round.
function neighbours({ x, y }, at) {
  const columns = pixels(x), rows = pixels(y), column = at % columns, row = Math.floor(at / columns);
  const beside = [column - 1, column, column + 1].filter((each) => each >= 0 && each < columns);
  return [-1, 0, 1].flatMap((step) => beside.map((each) => ((row + step + rows) % rows) * columns + each));
}

// What a textbook chain lists: the peaks of the channels' summed power, well over its median.
function plainPeaks(maps) {
  const codes = bytes(maps.before), sorted = codes.filter(Boolean).sort();
  const least = sorted[sorted.length >> 1] + PLAIN_DB / maps.scale_db[1];
  const outdoes = (at, other) => codes[at] > codes[other] || (codes[at] === codes[other] && at <= other);
  const isPeak = (at) => codes[at] >= least && neighbours(maps, at).every((other) => outdoes(at, other));
  return placesOf(codes.map((_, at) => isPeak(at)));
}

function plainMarks({ maps }) {
  const peaks = plainPeaks(maps), dot = { color: INK.hit, size: 5, line: { color: INK.ink, width: 0.5 } };
  const name = `${counted(peaks.length, "peak")}, ${PLAIN_DB} dB over the median`;
  const legend = { name, marker: dot, mode: "markers", x: [null], y: [null] }; // even with no peak
  return { ...legend, ...marks(maps.x, maps.y, peaks, name, dot), hovertemplate: "", hoverinfo: "skip" };
}

function ourMarks({ maps, targets: columns, rejected }) {
  const targets = records(columns), crowded = targets.length > 12, place = (record) => cellOf(maps, record);
  const rings = { ...ring(targets.map((target) => (isStill(target) ? INK.still : INK.hit)), crowded ? 7 : 13), opacity: 1, line: { width: crowded ? 1 : 1.5 } };
  const crosses = (reason, at) => {
    const marker = { symbol: `${REASON_SYMBOLS[at % REASON_SYMBOLS.length]}-open`, color: INK.rejected, size: 7, line: { width: 1.5 } };
    const rows = records(rejected).filter((record) => record.reason === reason);
    return rowMarks(place, plain(reason), rows, marker, () => `Rejected: ${plain(reason)}`);
  };
  return [[...new Set(rejected?.reason)].sort().map(crosses), rowMarks(place, "targets", targets, rings, (_, at) => `Target ${at + 1}`)];
}

// `picked` is the place of the cell that was last chosen.
function dwellFigure(dwell, which, scale, picked) {
  const { maps } = dwell, words = which === "before" ? "over the noise" : "over the interference";
  const traces = [
    heatmap(maps.x, maps.y, mapLevels(maps, which), { ...scale, words }),
    which === "before" ? plainMarks(dwell) : ourMarks(dwell),
    ringed(picked, "#fff", 22),
  ];
  return [traces, mapLayout(maps.x, maps.y)];
}

const pair = (cut, names, places, hovertemplate) =>
  Object.entries(names).map(([key, name], at) => ({
    name, ...places, y: centibels(cut[key]), mode: "lines",
    line: { color: at ? INK.accent : BEFORE, width: at ? 1.5 : 1.2 },
    hovertemplate: `<b>${name}</b><br>${hovertemplate}<extra></extra>`,
  }));

function cutFigure(dwell, chosen) {
  const { x, first_bin: first } = dwell.maps, target = records(dwell.targets)[chosen];
  const names = { before: "before adaptation", after: "after adaptation" };
  const lines = pair(dwell.cuts[chosen], names, spaced("x", x), `${reading(x.title, "%{x:.5~r}")}<br>%{y:.1f} dB`);
  const pixel = Math.floor((target.bin - first) / x.pooled);
  return [[lines, ringed([pixelAt(x, pixel), lines[1].y[pixel]], INK.hit, 13)], {
    xaxis: axis(x.title, { range: extent(x) }),
    yaxis: axis("Power in its beam (dB)", { range: [-10, Math.max(...lines[0].y, ...lines[1].y, 15) + 5] }),
    shapes: noiseJammers(dwell).map((jammer) => band(along(x, jammer.first_bin - first - 0.5), along(x, jammer.last_bin - first + 0.5))),
  }];
}

function beamFigure(dwell, chosen) {
  const cut = dwell.cuts[chosen], target = records(dwell.targets)[chosen], side = cut.side_deg;
  const places = { x0: -side, dx: (2 * side) / (centibels(cut.plain_beam).length - 1) };
  const lines = pair(cut, { plain_beam: "not adapted", adapted_beam: "adapted" }, places, "Bearing %{x:.1f}°<br>Gain %{y:.1f} dB");
  const jammers = records(dwell.jammers).filter((jammer) => isRepeater(jammer) || covers(jammer, target.bin));
  const named = [[target.bearing_deg, "target", INK.hit], ...jammers.map((jammer) => [jammer.bearing_deg, jammerName(jammer), INK.jammed])];
  return [lines, {
    xaxis: axis("Bearing (°)", { range: [-side, side], tick0: 0, minor: { dtick: 10, showgrid: false }, nticks: 13 }),
    yaxis: axis("Gain (dB)", { range: [-60, Math.max(...lines[1].y) + 9] }),
    ...namedRules(named),
  }];
}
