// The live page. It asks for new rows only once it has drawn the last ones, and rests for as long.

const PAUSE_MS = 200, RATE_SPAN_S = 2;
const histories = []; // each detector's rows, newest first
const progress = [{ seconds: 0, cells: 0 }]; // seconds and cells, over the span that the rate is taken on
const cards = []; // each detector's, made once so that a zoom lasts
const parts = { tiles: el("div", { class: "tiles" }), search: el("div"), detectors: el("div") };
let latest = { detectors: [], searches: [], seconds: 0 }, panel = null;

function absorb(snapshot) {
  latest = snapshot;
  snapshot.detectors.forEach((detector, index) => {
    histories[index] = [...detector.rows.reverse(), ...(histories[index] ?? [])].slice(0, snapshot.depth);
  });
  progress.push({ seconds: snapshot.seconds, cells: cellsSoFar() });
  while (progress.length > 2 && snapshot.seconds - progress[1].seconds > RATE_SPAN_S) progress.shift();
}

const cellsSoFar = () => Math.max(0, ...latest.detectors.map((detector) => detector.cells));

function rate() {
  const [then] = progress;
  return then && latest.seconds > then.seconds ? (cellsSoFar() - then.cells) / (latest.seconds - then.seconds) : 0;
}

function detectorCard({ label }) {
  const made = { caption: soft("Waiting for a whole profile."), profile: plotArea("line", 200), map: plotArea("image", 340) };
  const explained = soft("A row shows one pulse (of Doppler data, one radar frame) and every detection since the row before.");
  return { ...made, label, node: card("map", label, made.caption, made.profile, made.map, explained) };
}

function drawDetector({ x, screened, detections: count, rows: news }, index) {
  const rows = histories[index], { depth } = latest, { caption, profile, map } = cards[index];
  if (!news.length) return;
  const layer = (name) => {
    const codes = new Uint8Array(depth * pixels(x));
    rows.forEach((each, at) => codes.set(bytes(each[name]), at * pixels(x)));
    return codes;
  };
  const y = { title: "Rows ago", start: 0, step: 1, count: depth, pooled: 1 };
  const layers = { levels: decibels(layer("ratio")), hits: layer("hits"), truth: layer("truth") };
  caption.textContent = `${counted(count, "detection")} so far · pulse ${whole(rows[0].pulse)}`;
  draw(profile, ...profileFigure(x, decibels(bytes(rows[0].ratio)), bytes(rows[0].truth), 20));
  draw(map, mapTraces(x, y, layers, ratioScale({ screened })), { ...mapLayout(x, y, { upwards: false }), showlegend: true });
}

// With several detectors, the plan view is of the first.
function drawSearch() {
  const search = latest.searches.find((each) => each.label === (panel?.search ?? each).label);
  if (!search || search.dwells[0].number === panel?.dwell.number) return;
  if (!panel) parts.search.append((panel = new SearchPanel(search, { cuts: false })).node);
  panel.search = search;
  panel.show(search.dwells[0]);
}

function drawAll(state) {
  const count = latest.detectors.reduce((sum, detector) => sum + detector.detections, 0);
  parts.tiles.replaceChildren(
    tile("Run", state),
    tile("Cells a second", compact(rate())),
    tile("Cells", compact(cellsSoFar())),
    tile("Detections", whole(count)),
    tile("Time", `${latest.seconds.toFixed(1)} s`),
  );
  if (cards.length < latest.detectors.length) {
    cards.push(...latest.detectors.slice(cards.length).map(detectorCard));
    parts.detectors.replaceChildren(row(cards.toSorted((a, b) => a.label.localeCompare(b.label)).map(({ node }) => node)));
    parts.detectors.querySelectorAll(".js-plotly-plot").forEach((area) => Plotly.Plots.resize(area));
  }
  drawSearch();
  latest.detectors.forEach(drawDetector);
}

async function follow() {
  const seen = histories.map((rows) => rows[0]?.number ?? 0);
  const snapshot = await fetch(`snapshot?seen=${seen}`).then((answer) => answer.json()).catch(() => null);
  if (snapshot) absorb(snapshot);
  const over = !snapshot || snapshot.ended;
  const began = performance.now();
  drawAll(snapshot?.ended ? "ended" : !snapshot ? "ended, or out of reach" : latest.detectors.length ? "running" : "starting");
  if (!snapshot?.ended) setTimeout(follow, over ? 10 * PAUSE_MS : Math.max(PAUSE_MS, performance.now() - began));
}

show(header(), Object.values(parts));
follow();
