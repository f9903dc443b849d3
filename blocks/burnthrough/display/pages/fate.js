// What became of a cell of the maps.

const BRIGHT_DB = 8; // over the interference; noise seldom reaches it
const REASONS = {
  sidelobe: "It is part of the response of a stronger echo.",
  "phase noise": "It is the skirt that phase noise spreads from a stronger echo at its range.",
  "cut by the edge": "Part of its pulse lies outside the samples, so it cannot be placed.",
  "not detected": "It is loud, but no cell of it passed the detector's threshold.",
  interference: "It is no stronger than the raised floor of its range bin can be.",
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

function rowFate({ frame, index, object, ...record }, part = "") {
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

  if (Number.isNaN(after)) return { title: "No data.", text: "This cell is blank." };
  const raised = mapLevels(maps, "level")[at], stands = after - (raised || 0) >= BRIGHT_DB;
  const nearest = (among, way) => {
    const near = (step) => among.find((row) => row.pixel === step) ?? among.find((row) => neighbours(maps, step).includes(row.pixel));
    return way.map(near).find(Boolean);
  };
  // A cell that stands out may be an echo's flank. One that was nulled is no target's, but may be a repeater's.
  const nulled = !stands && before - after >= BRIGHT_DB && !jammers.length;
  const owner = nearest(rows, stands ? wayUp(maps, map[which], at) : [at]) ??
    (nulled && nearest(rows.filter((row) => "reason" in row), wayUp(maps, map.before, at)));
  if (owner) return rowFate(owner, owner.pixel === at ? "" : "part of ");
  if (after < BRIGHT_DB) {
    const bearings = jammers.map((jammer) => degrees(Math.round(jammer.bearing_deg))).join(" and ");
    if (jammers.length) return { title: `Jamming from ${bearings}${dwell.loss ? ", and any of the ground's clutter" : ""}, which was nulled.`, text: levels };
    return { title: !nulled ? "Too faint to be listed." : dwell.loss ? "The ground's clutter, which was cancelled." : "Interference, which adaptation removed.", text: levels };
  }
  if (!stands) return { title: "Clutter, or the skirt of a stronger echo.", text: `${levels} The cells around it lead one to expect ${fieldText("snr_db", raised)} dB.` };
  const inLine = rows.find((row) => !("reason" in row) && map.after[row.pixel] > after &&
    (Math.abs((row.pixel % columns) - (at % columns)) <= 1 || Math.abs(Math.floor(row.pixel / columns) - Math.floor(at / columns)) <= 1));
  const unseen = dwell.count + dwell.rejected_count > records(dwell.targets).length + records(dwell.rejected).length && "The page holds only the strongest rows: see targets.csv and rejected.csv.";
  const hint = inLine && `It shares its range or its speed with target ${inLine.index + 1}, which is stronger, so it may be a sidelobe.`;
  return { title: "No row of its own.", text: present([levels, hint, unseen]).join(" ") };
}
