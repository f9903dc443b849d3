// The report of a study, or of a comparison in which a parameter varies.

const cellText = (value) => (typeof value === "string" ? value : typeof value === "number" ? number(value, 4) : value === null ? "–" : JSON.stringify(value));
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "triangle-left", "x"];
const DASHES = ["solid", "solid", "dash", "solid", "dash", "solid"];

// Open markers and some dashes, so that a line shows through one that lies on top of it.
function lineTraces(chart, { label, places, rates, lows, highs, trials }, index) {
  const colour = COLOURS[index % COLOURS.length], drawn = (values) => values.map((value) => Math.max(value, chart.floor));
  const shared = { name: plain(label), legendgroup: String(index) };
  const shift = chart.names ? (0.4 * (index + 0.5)) / chart.lines.length - 0.2 : 0;
  const where = (at) => reading(plain(chart.x_title), plain(chart.names?.[at] ?? number(places[at], 4)));
  const points = {
    ...shared, x: places.map((place) => place + shift), y: drawn(rates), hoverinfo: "text",
    marker: { color: colour, size: 7, symbol: `${SYMBOLS[index % SYMBOLS.length]}-open` },
    hovertext: rates.map((rate, at) => [
      `<b>${plain(label)}</b>`, where(at), `${chart.y_title} ${number(rate)} (95%: ${number(lows[at])} to ${number(highs[at])})`, counted(trials[at], "trial"),
    ].join("<br>")),
  };
  if (chart.names) {
    const reach = (ends) => drawn(ends).map((end, at) => Math.abs(end - points.y[at]));
    return { ...points, mode: "markers", error_y: { array: reach(highs), arrayminus: reach(lows), color: colour, width: 0 } };
  }
  const outline = { x: [...places, ...places.toReversed()], y: drawn([...highs, ...lows.toReversed()]) };
  return [
    { ...shared, ...outline, mode: "none", fill: "toself", fillcolor: faded(colour, 0.15), hoverinfo: "skip", showlegend: false },
    { ...points, mode: "lines+markers", line: { color: colour, width: 2, dash: DASHES[index % DASHES.length] } },
  ];
}

function curves(chart, index) {
  const { names, design_pfa: design } = chart;
  const named = names && { tickvals: names.map((_, at) => at), ticktext: names.map(plain), range: [-0.5, names.length - 0.5] };
  const top = 2 * Math.max(design, ...chart.lines.flatMap((line) => line.highs));
  const layout = {
    xaxis: (chart.x_log ? logAxis : axis)(chart.x_title, named ?? {}),
    yaxis: design ? logAxis(chart.y_title, { range: [chart.bottom, top].map(Math.log10) }) : axis(chart.y_title, chart.top === null ? { rangemode: "tozero" } : { range: [chart.bottom, chart.top] }),
    shapes: [
      ...(design ? [{ ...rule("y", design), name: "design Pfa", showlegend: true }] : []),
      ...chart.marks.map(([name, place]) => ({ ...rule("x", place), name: plain(name), showlegend: true })),
    ],
    showlegend: true,
  };
  const traces = chart.lines.map((line, at) => lineTraces(chart, line, at));
  return card("curves", `${chart.y_title}, with 95% intervals`, plot("", index ? 300 : 500, traces, layout));
}

function heatMap({ label, x_title, y_title, rate_title, x_names, y_names, rates, top }) {
  const named = (names) => ({ tickvals: names.map((_, at) => at), ticktext: names.map(plain) });
  const hovertext = rates.map((line, y) => line.map((rate, x) => [
    reading(plain(x_title), plain(x_names[x])), reading(plain(y_title), plain(y_names[y])), `${rate_title} ${number(rate)}`,
  ].join("<br>")));
  const heat = { type: "heatmap", z: rates, zmin: 0, zmax: top, colorscale: "Viridis", hoverinfo: "text", hovertext, colorbar: { thickness: 12 } };
  return card("heat", `${rate_title}: ${label}`, plot("", 340, [heat], { xaxis: axis(x_title, named(x_names)), yaxis: axis(y_title, named(y_names)) }));
}

// Settings are written as --set and --vary take them.
function settingText(value) {
  if (value === null) return "none";
  if (Array.isArray(value)) return value.map((each) => (Array.isArray(each) ? `[${settingText(each)}]` : settingText(each))).join(", ");
  if (typeof value !== "object") return String(value);
  if ("type" in value && "parameters" in value) return value.type + (Object.keys(value.parameters).length ? `[${settingText(value.parameters)}]` : "");
  return Object.entries(value).map(([name, each]) => `${name}=${Array.isArray(each) ? `[${settingText(each)}]` : settingText(each)}`).join(", ");
}

const leftOut = DATA.rows_in_all > DATA.rows.length;

show(
  header(),
  list("warning", "Warnings", DATA.warnings),
  DATA.needed.length > 0 && card("needed", "For Pd 0.9", table(["Detector", DATA.needed_title], DATA.needed)),
  DATA.charts.map(curves),
  row(DATA.maps.map(heatMap)),
  list("notes", "Choices that were made", DATA.notes),
  card(
    "results",
    "Results",
    table(DATA.columns, DATA.rows.map((cells) => cells.map((value) => ({ value, shown: cellText(value) })))),
    leftOut && soft(`The first ${whole(DATA.rows.length)} of ${whole(DATA.rows_in_all)} rows. The CSV file has them all.`),
  ),
  card(
    "settings",
    "To repeat this",
    table(["Setting", "Value"], Object.entries(DATA.settings).map(([name, value]) => [name, settingText(value)])),
  ),
);
