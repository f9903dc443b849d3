// The live page. It asks for new rows only once it has drawn the last ones.

const PAUSE_MS = 120, RATE_SPAN_S = 2;
const histories = []; // each detector's rows, newest first
const progress = []; // seconds and cells, over the span that the rate is taken on
let latest = { detectors: [], seconds: 0 };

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

function detectorCard(detector, index) {
  const rows = histories[index], { depth } = latest;
  if (!rows.length) return card("map", detector.label, soft("Waiting for a whole profile."));
  const columns = Math.ceil(detector.x.count / detector.x.pooled);
  const layer = (name) => {
    const pixels = new Uint8Array(depth * columns);
    rows.forEach((each, at) => pixels.set(bytes(each[name]), at * columns));
    return pixels;
  };
  const layers = { codes: layer("ratio"), hits: layer("hits"), ...truthLayers(layer("truth")) };
  const y = { title: "Rows ago", from: 0, to: depth, rows: depth, scrolls: true };
  return card(
    "map",
    detector.label,
    soft(`${counted(detector.detections, "detection")} so far · pulse ${whole(rows[0].pulse)}`),
    profilePlot(detector.x, rows[0], { pooled: detector.x.pooled, top: 20 }),
    mapPlot(detector, y, layers, RATIO_SCALE, 340),
    mapLegend(RATIO_SCALE, layers),
  );
}

function draw(state) {
  const detections = latest.detectors.reduce((sum, detector) => sum + detector.detections, 0);
  show(
    header(),
    el(
      "div",
      { class: "tiles" },
      tile("Run", state),
      tile("Cells a second", compact(rate())),
      tile("Cells", compact(cellsSoFar())),
      tile("Detections", whole(detections)),
      tile("Time", `${latest.seconds.toFixed(1)} s`),
    ),
    row(latest.detectors.map(detectorCard).sort((a, b) => a.firstChild.textContent.localeCompare(b.firstChild.textContent))),
    soft("A row shows one pulse (of Doppler data, one radar frame) and every detection since the row before."),
  );
  drawPlots();
}

async function follow() {
  const seen = histories.map((rows) => rows[0]?.number ?? 0);
  const snapshot = await fetch(`snapshot?seen=${seen}`).then((answer) => answer.json()).catch(() => null);
  if (snapshot) absorb(snapshot);
  const over = !snapshot || snapshot.ended;
  draw(snapshot?.ended ? "ended" : !snapshot ? "out of reach" : latest.detectors.length ? "running" : "starting");
  if (!snapshot?.ended) setTimeout(follow, over ? 10 * PAUSE_MS : PAUSE_MS);
}

follow();
