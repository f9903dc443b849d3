// The detectors' figures, as a table and side by side.

function scoreTable(detectors) {
  const known = (value, text) => (typeof value === "number" ? { value, shown: text(value) } : null);
  const ranged = (value, interval) =>
    interval && known(value, () => [number(value), " ", el("span", { class: "soft" }, `(${number(interval[0])} to ${number(interval[1])})`)]);
  const columns = [
    ["Detector", (each) => each.label],
    ["Detections", (each) => known(each.detections ?? 0, whole)],
    ["Pd (95%)", (each) => ranged(each.pd, each.pd_interval)],
    ["Pd by target (95%)", (each) => ranged(each.by_target?.pd, each.by_target?.pd_interval)],
    ["False targets a frame", (each) => known(each.by_target?.false_targets_per_frame, number)],
    ["Design Pfa", (each) => known(each.pfa, number)],
    ["Measured Pfa (95%)", (each) => ranged(each.measured_pfa, each.pfa_interval)],
    ["Pfa where jammed (95%)", (each) => ranged(each.jammed?.measured_pfa, each.jammed?.pfa_interval)],
    ...detectors.map(({ label }) => [`Agrees with ${label}`, (each) => known(each.agreement?.[label], percent)]),
    ["Cells a core-second", (each) => known(each.cells_per_s, compact)],
    ["Threshold", (each) => each.threshold_from],
  ].filter(([, cell]) => detectors.some(cell));
  const rows = detectors.map((each) => columns.map(([, cell]) => cell(each) ?? { value: null, shown: "–" }));
  return card("scores", "Detectors", table(columns.map(([title]) => title), rows));
}

// A panel for each measure that the run has, with a line for each detector.
function scorePlots(detectors) {
  const labels = detectors.map(({ label }) => plain(label)), places = labels.map((_, at) => at);
  const short = detectors.map(({ label }) => plain(label.length > 22 ? `${label.slice(0, 21)}…` : label));
  const yaxis = axis("", { tickvals: places, ticktext: short, range: [labels.length - 0.5, -0.5], showgrid: false, automargin: true });
  const panel = (title, xaxis, ...traces) => present(traces).length > 0 &&
    card("measure", title, plot("", 100 + 36 * labels.length, traces, { xaxis, yaxis: structuredClone(yaxis), margin: { l: 20, r: 14, t: 32, b: 28 } }));
  // A rate of zero has no place on a logarithmic axis, so an arrowhead at `floor` stands for it.
  const estimates = (name, colour, shift, pick, floor = 0) => {
    const found = detectors.map(pick).map(([value, interval]) => (interval ? [value, ...interval] : [null, null, null]));
    const drawn = found.map((each) => each.map((value) => (value === null ? null : Math.max(value, floor))));
    return found.some(([value]) => value !== null) && {
      name, mode: "markers", hoverinfo: "text",
      marker: { color: colour, size: 9, symbol: found.map(([value]) => (value !== null && value < floor ? "triangle-left" : "circle")) },
      x: drawn.map(([value]) => value),
      y: places.map((at) => at + shift),
      error_x: { array: drawn.map(([value, , high]) => high - value), arrayminus: drawn.map(([value, low]) => value - low), color: colour, width: 0 },
      hovertext: found.map(([value, low, high], at) => `<b>${labels[at]}</b>, ${name}<br>${number(value)} (95%: ${number(low)} to ${number(high)})`),
    };
  };
  const bars = (pick, text) => detectors.some((each) => typeof pick(each) === "number") && {
    type: "bar", orientation: "h", width: 0.5, marker: { color: COLOURS.at(-1) }, y: places, x: detectors.map(pick),
    text: detectors.map((each) => text(pick(each) ?? 0)), textposition: "auto", hoverinfo: "text",
    hovertext: detectors.map((each, at) => `<b>${labels[at]}</b><br>${text(pick(each) ?? 0)}`),
  };
  const designs = detectors.map((each) => each.pfa ?? null), floor = Math.min(1, ...designs.filter(Boolean)) / 100;
  const decadesPerTick = Math.ceil(-Math.log10(floor) / 7); // more labels than that do not fit
  const pfas = present([
    estimates("all cells", COLOURS[0], -0.13, (each) => [each.measured_pfa, each.pfa_interval], floor),
    estimates("jammed cells", COLOURS[3], 0.13, (each) => [each.jammed?.measured_pfa, each.jammed?.pfa_interval], floor),
  ]);
  const design = { showlegend: false, x: designs, y: places, mode: "markers", marker: { symbol: "line-ns-open", size: 20, color: INK.ink }, hovertemplate: "Design Pfa %{x:.2~e}<extra></extra>" };
  const pd = panel(
    "Pd", axis("", { range: [-0.03, 1.03] }),
    estimates("all cells", COLOURS[0], -0.13, (each) => [each.pd, each.pd_interval]),
    estimates("jammed cells", COLOURS[3], 0.13, (each) => [each.jammed?.pd, each.jammed?.pd_interval]),
    estimates("by target", COLOURS[2], 0, (each) => [each.by_target?.pd, each.by_target?.pd_interval]),
  );
  return row(
    pd || panel("Detections", axis(""), bars((each) => each.detections, whole)),
    pfas.length > 0 && panel("Measured Pfa (| is the design)", logAxis("", { dtick: decadesPerTick }), design, pfas),
    panel("False targets a frame", axis("", { rangemode: "nonnegative" }), bars((each) => each.by_target?.false_targets_per_frame, number)),
    panel("Cells a core-second", axis("", { exponentformat: "SI" }), bars((each) => each.cells_per_s, compact)),
  );
}
