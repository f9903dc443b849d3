// A radar that moves: its velocity, and the ground's ridge in angle and Doppler.

const platformOf = (dwell) => records(dwell.platform)[0];
const isKnown = (platform) => platform?.vx_mps != null || platform?.vy_mps != null;

const speedText = (value) => `${number(Math.round(100 * value) / 100 || 0)} m/s`;

function velocityText(platform) {
  const part = (value, way) => (value == null ? `unknown ${way}` : `${speedText(value)} ${way}`);
  return `${part(platform.vx_mps, "along the array")}, ${part(platform.vy_mps, "ahead")}`;
}

function platformArrow(dwell, reach) {
  const platform = platformOf(dwell), [across, ahead] = [platform?.vx_mps ?? 0, platform?.vy_mps ?? 0], speed = Math.hypot(across, ahead);
  if (speed < 0.005) return [];
  const [x, y] = [across, ahead].map((part) => (0.16 * reach * part) / speed);
  return [
    { x, y, ax: 0, ay: 0, axref: "x", ayref: "y", text: "", arrowhead: 2, arrowwidth: 2, arrowcolor: INK.accent },
    { x: 0, y: 0, yanchor: "top", showarrow: false, text: `radar, ${speedText(speed)}`, font: { size: 11, color: INK.accent } },
  ];
}

function foldedInto(axis, value) {
  const [lowest, highest] = extent(axis);
  return value - (highest - lowest) * Math.floor((value - lowest) / (highest - lowest));
}

// The ground at a bearing has the range rate −(v·u), folded as the map is. The line breaks at each fold.
function ridgeTrace({ x, y }, platform) {
  const span = Math.abs(y.step * y.count), points = [];
  for (let at = 0; at < x.count; at += 0.5) {
    const [across, ahead] = polar(1, along(x, at)), rate = -((platform.vx_mps ?? 0) * across + (platform.vy_mps ?? 0) * ahead);
    const folded = foldedInto(y, rate);
    if (Math.abs(folded - points.at(-1)?.[1]) > span / 2) points.push(null);
    points.push([along(x, at), folded]);
  }
  return { name: "the ground, by the radar's velocity", ...traced(points), mode: "lines", line: { color: INK.rejected, width: 1.5, dash: "dash" }, hoverinfo: "skip" };
}

function groundFigure(dwell) {
  const { ground, maps } = dwell, { x, y } = ground, platform = platformOf(dwell);
  const levels = decibels(bytes(ground.power), ground.scale_db), zmax = Math.max(10, ...levels.filter(Number.isFinite));
  const movers = records(dwell.targets).filter((target) => !isStill(target)); // they come first in the list
  const rateOf = (target) => ("range_rate_mps" in target ? foldedInto(y, target.range_rate_mps) : cellOf(maps, target)?.[1]);
  const traces = [
    heatmap(x, y, levels, { zmin: -5, zmax, colorscale: POWER_COLOURS, words: "over the median" }),
    isKnown(platform) && y.title.includes("m/s") && ridgeTrace(ground, platform),
    rowMarks((target) => [target.bearing_deg, rateOf(target)], "targets", movers, ring(INK.hit, 11), (_, at) => `Target ${at + 1}`),
  ];
  return [traces, mapLayout(x, y)];
}

// Gives the bearing, of those that the loss is known at, that is nearest to the target's, and the figure.
function lossFigure({ loss: { x, y, db, scale_db: scale }, maps }, target) {
  const column = Math.min(Math.max(pixelOf(x, target?.bearing_deg ?? 0), 0), x.count - 1), place = target && cellOf(maps, target);
  const losses = [...decibels(bytes(db), scale)].filter((_, at) => at % x.count === column);
  const line = { ...spaced("x", y), y: losses, name: "loss", mode: "lines", line: { color: INK.accent, width: 1.5 }, hovertemplate: `${reading(y.title, "%{x:.4~r}")}<br>Loss %{y:.1f} dB<extra></extra>` };
  return [along(x, column), [[line], {
    xaxis: axis(y.title, { range: extent(y) }),
    yaxis: axis("Loss against noise alone (dB)", { range: [Math.max(...losses.filter(Number.isFinite), 10) + 2, -3] }),
    ...namedRules(place ? [[place[1], "target", INK.hit]] : []),
  }]];
}
