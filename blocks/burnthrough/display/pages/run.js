// The report of a run.

const { summary, detectors, searches } = DATA;
const pictured = detectors.filter((detector) => detector.picture);
const withScene = pictured.find(({ picture }) => picture.scene?.power)?.picture;
const scene = withScene?.scene;
const MAP_HEIGHT = 330, LINE_HEIGHT = 220;

// A search opens on its targets. Other runs ask which cells pass, and open on their maps.
const searched = searches.length > 0 && (DATA.lists_jammers || !pictured.length);

const setup = summary.setup_s > 1 && `with ${number(summary.setup_s)} s of one-time setup`;
const lost = summary.lost_pulses ? tile("Lost pulses", whole(summary.lost_pulses)) : tile("Lost frames", whole(summary.lost_frames));

function tiles() {
  if (searched && detectors.length === 1) {
    const cells = tile("Cells", compact(summary.cells), present([`in ${number(summary.seconds)} s`, setup]).join(", "));
    return el("div", { class: "tiles" }, searchTiles(searches[0], DATA.frames), cells, (summary.lost_pulses > 0 || summary.lost_frames > 0) && lost);
  }
  const jammer = scene?.jammer;
  const bearings = jammer?.bearings_deg.map(degrees).join(", ");
  const kinds = { burst: "estimated, of a cover pulse", barrage: "estimated, of a barrage" };
  const expected = summary.expected_false_alarms === null ? undefined : `${number(summary.expected_false_alarms)} false alarms expected`;
  const seen = jammer && jammer.kind !== "none";
  return el(
    "div",
    { class: "tiles" },
    tile("Cells", compact(summary.cells), `in ${number(summary.seconds)} s`),
    summary.seconds > 0 && tile("Cells a second", compact(summary.cells / summary.seconds), setup),
    tile("Detections", whole(summary.detections), expected),
    jammer && tile("Jammer bearing", seen ? bearings || "unknown" : "none seen", kinds[jammer.kind]),
    lost,
  );
}

// Injected truth does not rule out a jammer that was recorded, so the estimate fills in.
function truthOf(picture) {
  const truth = bytes(picture.truth);
  const sameGrid = scene?.jammed && JSON.stringify([withScene.x, withScene.y]) === JSON.stringify([picture.x, picture.y]);
  if (!sameGrid || truth.some((flags) => flags & JAMMED)) return { truth };
  return { truth: bytes(scene.jammed).map((jammed, at) => truth[at] | (JAMMED * jammed)), estimated: true };
}

function mapPlot({ x, y, doppler }, layers, scale) {
  return plot("image", MAP_HEIGHT, mapTraces(x, y, layers, scale), mapLayout(x, y, { upwards: doppler }));
}

function detectorMap({ picture }) {
  return mapPlot(picture, { levels: decibels(bytes(picture.ratio)), hits: bytes(picture.hits), ...truthOf(picture) }, ratioScale(picture));
}

function detectorProfile({ picture }) {
  const { profile, x, y } = picture;
  if (!profile) return soft("No cell could be tested.");
  const first = profile.first_bin - picture.first_bin, levels = decibels(bytes(profile.ratio));
  const own = bytes(profile.truth), { truth: mapped, estimated } = truthOf(picture);
  const guess = (at) => mapped[profile.row * pixels(x) + Math.floor((first + at) / x.pooled)] & JAMMED;
  const truth = Uint8Array.from(levels, (_, at) => own[at] | (estimated ? guess(at) : 0));
  const peaks = pictured.flatMap((each) => [...decibels(bytes(each.picture.profile?.ratio).filter(Boolean))]);
  const part = { ...x, start: along(x, first), count: levels.length, pooled: 1 };
  const where = picture.doppler ? ` (${reading(y.title, number(along(y, profile.row * y.pooled)))})` : "";
  const cell = profile.reason === "target" ? "a true target" : "the strongest cell";
  return [
    plot("line", LINE_HEIGHT, ...profileFigure(part, levels, truth, Math.max(...peaks, 4) + 4)),
    soft(`Pulse ${whole(profile.pulse)}${where}, around ${cell} in bin ${whole(profile.bin)}.`),
  ];
}

function powerCard() {
  if (!scene) return null;
  const levels = decibels(bytes(scene.power), [RATIO_DB[0] + 20, RATIO_DB[1]]); // its codes count from 20 dB above the median
  const sorted = levels.filter(Number.isFinite).sort();
  const zmax = Math.max(Math.ceil(sorted[Math.floor(0.999 * (sorted.length - 1))] ?? 0), 8);
  const { truth, estimated } = truthOf(withScene);
  const layers = { levels, estimated, truth: truth.map((flags) => flags & JAMMED) };
  const map = mapPlot(withScene, layers, { zmin: -4, zmax, colorscale: POWER_COLOURS, words: "over the median" });
  return card("power", "Received power, against its median", map);
}

function bearingCard(height) {
  const jammer = scene?.jammer;
  if (!jammer?.spectra_db.rest) return null;
  const [from, to] = jammer.axis_deg;
  const names = { jammed: "cells that stand out as jammed", rest: jammer.kind === "burst" ? "the other cells" : "all cells" };
  const lines = Object.entries(jammer.spectra_db).map(([kind, y]) => ({
    name: names[kind], y, x0: from, dx: (to - from) / (y.length - 1), mode: "lines",
    line: { color: kind === "jammed" ? INK.jammed : INK.accent, width: 1.6 },
    hovertemplate: "Bearing %{x:.1f}°<br>%{y:.1f} dB<extra></extra>",
  }));
  const layout = {
    xaxis: axis("Bearing (°)", { range: [from, to] }),
    yaxis: axis("Power (dB)", { range: [0, 1.15 * Math.max(...lines.flatMap((line) => line.y), 10)] }),
    ...namedRules(jammer.bearings_deg.map((bearing) => [bearing, degrees(bearing), INK.ink])),
    showlegend: true,
  };
  return card("bearing", "Spatial spectrum, from the samples alone", plot("line", height, lines, layout));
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
    pooling({ ...first.picture, screened: pictured.some(({ picture }) => picture.screened) }),
  ];
}

function pooling({ x, y, doppler, screened, looked_share: share }) {
  const pixel = `${counted(x.pooled, "range bin")} by ${counted(y.pooled, doppler ? "Doppler bin" : "pulse")}`;
  const holds = x.pooled * y.pooled > 1 ? `the maximum of ${pixel}` : doppler ? "the maximum of one cell" : "one cell";
  const thinned = share < 1 ? ` The maps are drawn from ${percent(share)} of the pulses, but mark every detection.` : "";
  const bounded = screened ? " Below the threshold, a cell may show an upper bound of its statistic; cfar.screening=false draws the statistic itself." : "";
  return soft(`A map's pixel holds ${holds}${doppler ? ", over all radar frames" : ""}.${thinned}${bounded}`);
}

const targets = searches.length > 0 && searchSection(searches, DATA.truth);

show(
  header(!searched && DATA.description, DATA.recordings),
  summary.status !== "done" && card("warning", `This run was ${summary.status}`, "These are the results so far."),
  list("warning", "Warnings", summary.warnings),
  tiles(),
  detectors.length > 1 && [scoreTable(detectors), scorePlots(detectors)],
  searched ? [targets, pictures()] : [pictures(), targets],
  detectors.length === 1 && scoreTable(detectors),
  card("flowgraph", "Flowgraph, with each block's share of the time", flowgraphDrawing(DATA.blocks, DATA.edges)),
  list("notes", "Notes", present([searched && DATA.description, summary.notes])),
  card(
    "settings",
    "To repeat this run",
    soft(`Save this as a .toml file, and give it to burnthrough run, version ${DATA.version}.`),
    el("pre", {}, DATA.flowgraph.split(/(?<=\n\n)/).map((part) => el("span", {}, part))),
  ),
);
