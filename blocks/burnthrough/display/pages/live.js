// The live page. It asks for new rows only once it has drawn the last ones, and rests for as long.

const PAUSE_MS = 200, RATE_SPAN_S = 2;
const histories = []; // each detector's rows, newest first
const progress = [{ seconds: 0, cells: 0 }]; // seconds and cells, over the span that the rate is taken on
const cards = []; // each detector's, made once so that a zoom lasts
const parts = { state: el("div", { class: "state" }), warnings: el("div"), tiles: el("div", { class: "tiles" }), search: el("div"), detectors: el("div") };
let latest = { detectors: [], searches: [], seconds: 0 }, panel = null;

function absorb(snapshot) {
  latest = snapshot;
  snapshot.detectors.forEach((detector, index) => {
    const news = detector.rows.filter((each) => each.number > (histories[index]?.[0]?.number ?? 0));
    histories[index] = [...news.reverse(), ...(histories[index] ?? [])].slice(0, snapshot.depth);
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
  draw(map, mapTraces(x, y, layers, ratioScale({ screened })), mapLayout(x, y, { upwards: false }));
}

// With several detectors, the plan view is of the first.
function drawSearch() {
  const search = latest.searches.find((each) => each.label === (panel?.search ?? each).label);
  if (!search || search.dwells[0].number === panel?.dwell.number) return;
  if (!panel) parts.search.append((panel = new SearchPanel()).node);
  panel.show(search, search.dwells[0]);
}

// The banner stays at the top of the window, wherever the page is scrolled to.
function drawState(state) {
  const warnings = latest.warnings ?? [], over = state.startsWith("ended");
  const words = latest.ended ? "The run has ended. This is its last picture." : "The run has ended, or is out of reach.";
  put(parts.state, over && el("b", {}, words), warnings.length > 0 && el("a", { href: "#" }, counted(warnings.length, "warning")));
  if (warnings.length !== parts.warnings.querySelectorAll("li").length) put(parts.warnings, list("warning", "Warnings", warnings));
  document.title = `${over ? "Ended · " : ""}${DATA.title} · burnthrough`;
}

function drawAll(state) {
  const count = latest.detectors.reduce((sum, detector) => sum + detector.detections, 0);
  drawState(state);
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

const asked = (path) => fetch(`${path}?seen=${histories.map((rows) => rows[0]?.number ?? 0)}`).then((answer) => answer.json()).catch(() => null);

function take(snapshot) {
  if (latest.ended) return;
  if (snapshot) absorb(snapshot);
  drawAll(latest.ended ? "ended" : !snapshot ? "ended, or out of reach" : latest.detectors.length ? "running" : "starting");
}

async function follow() {
  const snapshot = await asked("snapshot"), began = performance.now();
  take(snapshot);
  if (!latest.ended) setTimeout(follow, snapshot ? Math.max(PAUSE_MS, performance.now() - began) : 10 * PAUSE_MS);
}

// The server holds each of these questions open, so that no timer stands between it and the page.
async function awaitEnd() {
  let answer;
  do answer = await asked("end");
  while (answer && !answer.ended);
  if (answer) take(answer);
}

show(header(), Object.values(parts));
follow();
awaitEnd();
