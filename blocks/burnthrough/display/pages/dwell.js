// One dwell before and after adaptation: its maps, and a target's range cut and beam.

const BEFORE = "#98a3b5";

// The scale reaches the strong end of a map, so that a weak target shows once the jammer is gone.
function dwellScale(maps, which) {
  const levels = decibels(bytes(maps[which]).filter(Boolean).sort(), maps.scale_db);
  const strong = levels[Math.floor(0.998 * (levels.length - 1))] ?? 0;
  return { zmin: -3, zmax: Math.min(Math.max(5 * Math.ceil(strong / 5), 15), 35), colorscale: POWER_COLOURS };
}

function dwellFigure(dwell, which, scale, chosen) {
  const { maps } = dwell, { x, y } = maps, targets = records(dwell.targets);
  const words = which === "before" ? "over the noise" : "over the interference";
  const crowded = targets.length > 12;
  const rings = {
    mode: "markers", hoverinfo: "text",
    x: targets.map((target) => along(x, target.bin - maps.first_bin)),
    y: targets.map((target) => along(y, target.pulse - maps.first_pulse)),
    marker: { ...ring(INK.hit, targets.map((_, at) => (at === chosen ? 22 : crowded ? 7 : 13))), opacity: 1, line: { width: crowded ? 1 : 1.5 } },
    hovertext: targets.map((target, at) => described(`Target ${at + 1}`, target)),
    customdata: targets.map((_, at) => at),
  };
  const map = heatmap(x, y, decibels(bytes(maps[which]), maps.scale_db), { ...scale, words });
  return [[map, rings], { ...mapLayout(x, y), showlegend: false }];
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
  const peak = { x: [pixelAt(x, pixel)], y: [lines[1].y[pixel]], mode: "markers", marker: ring(INK.hit, 13), hoverinfo: "skip", showlegend: false };
  return [[lines, peak], {
    xaxis: axis(x.title, { range: extent(x) }),
    yaxis: axis("Power in its beam (dB)", { range: [-10, Math.max(...lines[0].y, ...lines[1].y, 15) + 5] }),
    shapes: records(dwell.jammers).map((jammer) => band(along(x, jammer.first_bin - first - 0.5), along(x, jammer.last_bin - first + 0.5))),
  }];
}

function beamFigure(dwell, chosen) {
  const cut = dwell.cuts[chosen], target = records(dwell.targets)[chosen], side = cut.side_deg;
  const places = { x0: -side, dx: (2 * side) / (centibels(cut.plain_beam).length - 1) };
  const lines = pair(cut, { plain_beam: "not adapted", adapted_beam: "adapted" }, places, "Bearing %{x:.1f}°<br>Gain %{y:.1f} dB");
  const jammers = records(dwell.jammers).filter((jammer) => jammer.first_bin <= target.bin && target.bin <= jammer.last_bin);
  const named = [[target, "target", INK.hit], ...jammers.map((jammer) => [jammer, "jammer", INK.jammed])];
  return [lines, {
    xaxis: axis("Bearing (°)", { range: [-side, side], tick0: 0, minor: { dtick: 10, showgrid: false }, nticks: 13 }),
    yaxis: axis("Gain (dB)", { range: [-60, Math.max(...lines[1].y) + 9] }),
    shapes: named.map(([record, , colour]) => rule("x", record.bearing_deg, colour)),
    annotations: named.map(([record, text, color]) => ({
      text, font: { color, size: 11 }, bgcolor: "#fff", x: record.bearing_deg, yref: "paper", y: 1, yanchor: "top", showarrow: false,
    })),
  }];
}
