// What became of a cell of the maps.

const BRIGHT_DB = 8; // over the interference; noise seldom reaches it
const REASONS = {
  sidelobe: "It is part of the response of a stronger echo.",
  mirror: "It is the image that the receiver's I/Q imbalance makes of a stronger echo.",
  offset: "It comes from the receiver's DC offset.",
  clutter: "It is no stronger than the clutter around it can be.",
  jammer: "It is a jammer's noise.",
  repeater: "It shares its spatial signature with other echoes, so one transmitter sent them all.",
  deception: "Its track changes range at a rate that its Doppler denies.",
  still: "It stands still on the ground.",
  unconfirmed: "Too few PRFs agree on it, so its true range and speed are unknown.",
  ambiguous: "It fits several ranges and speeds, or chance could explain it.",
  "outside the field": "It lies outside the directions that were searched.",
};

// The pixels from this one up to the peak of its hill.
function wayUp(maps, levels, start) {
  const way = [start];
  for (;;) {
    const next = neighbours(maps, way.at(-1)).reduce((best, at) => (levels[at] > levels[best] ? at : best), way.at(-1));
    if (next === way.at(-1)) return way;
    way.push(next);
  }
}

function rowFate({ frame, index, ...record }, part = "") {
  const values = `${readings(record).join(", ")}.`;
  if (!("reason" in record)) return { target: index, title: capital(`${part}target ${index + 1}.`), text: record.prfs ? `At this PRF it folds to here. ${values}` : values };
  return { title: capital(`${part}a rejected echo: ${record.reason}.`), text: present([REASONS[record.reason], values]).join(" ") };
}

// Gives a `title` and a `text` for the place [range, speed], and the number of its `target` if it is one.
function fateOf(dwell, which, [range, speed]) {
  const { maps } = dwell, columns = pixels(maps.x), pixel = ([x, y]) => pixelOf(maps.y, y) * columns + pixelOf(maps.x, x);
  const at = pixel([range, speed]), map = { before: mapLevels(maps, "before"), after: mapLevels(maps, "after") };
  const before = map.before[at], after = map.after[at];
  const placed = (rows) => records(rows).flatMap((record, index) => (cellOf(maps, record) ? { ...record, index, pixel: pixel(cellOf(maps, record)) } : []));
  const rows = [...placed(dwell.targets), ...placed(dwell.rejected)];
  const levels = `This cell is ${fieldText("snr_db", before)} dB as received, and ${fieldText("snr_db", after)} dB after adaptation.`;
  const bin = maps.first_bin + (range - maps.x.start) / maps.x.step, jammers = noiseJammers(dwell).filter((jammer) => covers(jammer, Math.round(bin)));

  // Only a cell that adaptation leaves bright can be the flank of an echo.
  const way = after >= BRIGHT_DB ? wayUp(maps, map[which], at) : [at];
  const near = (step) => rows.find((row) => row.pixel === step) ?? rows.find((row) => neighbours(maps, step).includes(row.pixel));
  const owner = way.map(near).find(Boolean);
  if (owner) return rowFate(owner, owner.pixel === at ? "" : "part of ");
  if (Number.isNaN(after)) return { title: "No data.", text: "This cell is blank." };
  if (after < BRIGHT_DB) {
    const bearings = jammers.map((jammer) => degrees(Math.round(jammer.bearing_deg))).join(" and ");
    if (jammers.length) return { title: `Jamming from ${bearings}, which was nulled.`, text: levels };
    return { title: before - after >= BRIGHT_DB ? "Interference, which adaptation removed." : "Too faint to be listed.", text: levels };
  }
  const inLine = rows.find((row) => !("reason" in row) && map.after[row.pixel] > after &&
    (Math.abs((row.pixel % columns) - (at % columns)) <= 1 || Math.abs(Math.floor(row.pixel / columns) - Math.floor(at / columns)) <= 1));
  const unseen = dwell.count + dwell.rejected_count > records(dwell.targets).length + records(dwell.rejected).length && "The page holds only the strongest rows: see targets.csv and rejected.csv.";
  const hint = inLine && `It shares its range or its speed with target ${inLine.index + 1}, which is stronger, so it may be a sidelobe.`;
  return { title: "No row of its own.", text: present([levels, hint, unseen]).join(" ") };
}
