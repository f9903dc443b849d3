// The report of a run.

const { summary, detectors } = DATA;
const pictured = detectors.filter((detector) => detector.picture);
const withScene = pictured.find(({ picture }) => picture.scene?.power)?.picture;
const scene = withScene?.scene;
const MAP_HEIGHT = 300, LINE_HEIGHT = 210;

function tiles() {
  const jammer = scene?.jammer;
  const bearings = jammer?.bearings_deg.map(degrees).join(", ");
  const kinds = { burst: "estimated, of a cover pulse", barrage: "estimated, of a barrage" };
  const setup = summary.setup_s > 1 ? `with ${number(summary.setup_s)} s of one-time setup` : undefined;
  const expected = summary.expected_false_alarms === null ? undefined : `${number(summary.expected_false_alarms)} false alarms expected`;
  const seen = jammer && jammer.kind !== "none";
  return el(
    "div",
    { class: "tiles" },
    tile("Cells", compact(summary.cells), `in ${number(summary.seconds)} s`),
    summary.seconds > 0 && tile("Cells a second", compact(summary.cells / summary.seconds), setup),
    tile("Detections", whole(summary.detections), expected),
    jammer && tile("Jammer bearing", seen ? bearings || "unknown" : "none seen", kinds[jammer.kind]),
    tile("Lost frames", whole(summary.lost_frames)),
  );
}

function scoreTable() {
  const ranged = (value, interval) =>
    interval ? [number(value), " ", el("span", { class: "soft" }, `${number(interval[0])} to ${number(interval[1])}`)] : null;
  const columns = [
    ["Detector", (each) => each.label],
    ["Detections", (each) => whole(each.detections ?? 0)],
    ["Pd (95%)", (each) => ranged(each.pd, each.pd_interval)],
    ["Pd by target (95%)", (each) => ranged(each.by_target?.pd, each.by_target?.pd_interval)],
    ["False targets a frame", (each) => (each.by_target?.frames ? number(each.by_target.false_targets_per_frame) : null)],
    ["Design Pfa", (each) => number(each.pfa)],
    ["Measured Pfa (95%)", (each) => ranged(each.measured_pfa, each.pfa_interval)],
    ["Pfa where jammed (95%)", (each) => ranged(each.jammed?.measured_pfa, each.jammed?.pfa_interval)],
    ...detectors.map(({ label }) => [`Agrees with ${label}`, (each) => agreement(each, label)]),
    ["Cells a core-second", (each) => (each.cells_per_s ? compact(each.cells_per_s) : null)],
    ["Threshold", (each) => each.threshold_from],
  ].filter(([, cell]) => detectors.some(cell));
  const rows = detectors.map((each) => columns.map(([, cell]) => cell(each) ?? "–"));
  return card("scores", "Detectors", table(columns.map(([title]) => title), rows));
}

function agreement(detector, label) {
  const share = detector.agreement?.[label];
  return typeof share === "number" ? percent(share) : null;
}

// Injected truth does not rule out a jammer that was recorded, so the estimate fills in.
function marks(picture) {
  const layers = picture.truth ? truthLayers(bytes(picture.truth)) : {};
  const sameGrid = scene?.jammed && JSON.stringify([withScene.x, withScene.y]) === JSON.stringify([picture.x, picture.y]);
  const estimated = sameGrid && !layers.jammed?.some(Boolean);
  return { layers: estimated ? { ...layers, jammed: bytes(scene.jammed) } : layers, estimated };
}

function detectorMap({ picture }) {
  const { layers, estimated } = marks(picture);
  Object.assign(layers, { codes: bytes(picture.ratio), hits: bytes(picture.hits) });
  return [
    mapPlot(picture, extent(picture.y), layers, RATIO_SCALE, MAP_HEIGHT),
    mapLegend(RATIO_SCALE, layers, estimated),
  ];
}

function detectorProfile({ picture }) {
  const { profile, x, y } = picture;
  if (!profile) return soft("No cell could be tested.");
  const first = profile.first_bin - picture.first_bin;
  const shown = { ...profile };
  const { layers, estimated } = marks(picture);
  if (estimated) {
    const truth = bytes(profile.truth), start = profile.row * Math.ceil(x.count / x.pooled);
    const flags = bytes(profile.ratio).map((_, at) => truth[at] | (JAMMED * layers.jammed[start + Math.floor((first + at) / x.pooled)]));
    shown.truth = btoa(String.fromCharCode(...flags));
  }
  const top = Math.max(...pictured.map((each) => (each.picture.profile ? peakDb(each.picture.profile) + 4 : 0)), 8);
  const where = picture.doppler ? ` (${y.title}: ${number(along(y, profile.row * y.pooled))})` : "";
  const cell = profile.reason === "target" ? "a true target" : "the strongest cell";
  return [
    profilePlot(x, shown, { first, height: LINE_HEIGHT, top }),
    soft(`Pulse ${whole(profile.pulse)}${where}, around ${cell} in bin ${whole(profile.bin)}.`),
  ];
}

function powerCard() {
  if (!scene) return null;
  const { layers, estimated } = marks(withScene);
  const shown = { jammed: layers.jammed, codes: bytes(scene.power) };
  const sorted = shown.codes.filter(Boolean).sort();
  const peak = decibels(sorted[Math.floor(0.999 * (sorted.length - 1))] ?? 0) + POWER_SCALE.shift;
  const scale = { ...POWER_SCALE, to: Math.max(Math.ceil(peak), POWER_SCALE.to) };
  const map = mapPlot(withScene, extent(withScene.y), shown, scale, MAP_HEIGHT);
  return card("power", "Received power, against its median", map, mapLegend(scale, shown, estimated));
}

function bearingCard(height) {
  const jammer = scene?.jammer;
  if (!jammer?.spectra_db.rest) return null;
  const burst = jammer.kind === "burst";
  const keys = legend(burst && key("jammed", "cells that stand out as jammed"), key("rest", burst ? "the other cells" : "all cells"));
  return card("bearing", "Spatial spectrum, from the samples alone", spectrumPlot(jammer, height), keys);
}

const drawn = ({ picture }) => (picture.screened ? "statistic's upper bound" : "statistic");

function pictures() {
  if (!pictured.length) return null;
  const [first] = pictured;
  if (pictured.length === 1) {
    return [
      row(card("map", `${first.label}: ${drawn(first)} and detections`, detectorMap(first)), powerCard()),
      row(card("profile", `${first.label}: ${drawn(first)} and threshold along range`, detectorProfile(first)), bearingCard(LINE_HEIGHT)),
      pooling(first.picture),
    ];
  }
  return [
    row(pictured.map((each) => card("map profile", each.label, detectorMap(each), detectorProfile(each)))),
    row(powerCard(), bearingCard(MAP_HEIGHT)),
    pooling(first.picture),
  ];
}

function pooling({ x, y, doppler, screened, looked_share: share }) {
  const rows = doppler ? `${counted(y.pooled, "Doppler bin")}, over all radar frames` : counted(y.pooled, "pulse");
  const thinned = share < 1 ? ` The maps are drawn from ${percent(share)} of the pulses, but mark every detection.` : "";
  const bounded = screened ? " Below the threshold, a cell may show an upper bound of its statistic; cfar.screening=false draws the statistic itself." : "";
  return soft(`A map's pixel holds the maximum of ${counted(x.pooled, "range bin")} by ${rows}.${thinned}${bounded}`);
}

const list = (id, title, lines) =>
  lines?.length > 0 && card(id, title, el("ul", {}, lines.map((line) => el("li", {}, line))));

show(
  header(DATA.description, DATA.recordings),
  summary.status !== "done" && card("warning", `This run was ${summary.status}`, "These are the results so far."),
  list("warning", "Warnings", summary.warnings),
  tiles(),
  detectors.length > 1 ? [scoreTable(), pictures()] : [pictures(), detectors.length > 0 && scoreTable()],
  card("flowgraph", "Flowgraph, with each block's share of the time", flowgraphDrawing(DATA.blocks, DATA.edges)),
  list("notes", "Notes", summary.notes),
  card(
    "settings",
    "To repeat this run",
    soft(`Save this as a .toml file, and give it to burnthrough run, version ${DATA.version}.`),
    el("pre", {}, DATA.flowgraph.split(/(?<=\n\n)/).map((part) => el("span", {}, part))),
  ),
);
drawPlots();
