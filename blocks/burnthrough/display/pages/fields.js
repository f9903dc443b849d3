// The rows of the results, as words and as tables.

// The columns that the page shows: each one's title, and its decimals. A flag has none.
// Of the two speeds in the files, the page shows the range rate alone.
const FIELDS = {
  range_m: ["Range (m)", 2],
  range_rate_mps: ["Range rate (m/s)", 2],
  bearing_deg: ["Bearing (°)", 1],
  elevation_deg: ["Elevation (°)", 1],
  ground_rate_mps: ["Ground rate (m/s)", 2],
  snr_db: ["SNR (dB)", 1],
  jnr_db: ["JNR (dB)", 1],
  track: ["Track", 0],
  object: ["Object", 0],
  prfs: ["PRFs", 0],
  moving: ["Moving"],
  suspect: ["Suspect"],
  jammed: ["Jammed"],
  bin: ["Range bin", 0],
  doppler_bin: ["Doppler bin", 0],
  frame: ["Frame", 0],
};
const ERRORS = { range_m: "range_sd_m", range_rate_mps: "velocity_sd_mps", bearing_deg: "bearing_sd_deg", elevation_deg: "elevation_sd_deg" };
const STAND_INS = { bin: "range_m", doppler_bin: "range_rate_mps" }; // for the units that a stream lacks
const FLAG_WORDS = { jammed: "Under a jammer", suspect: "Suspect: it may be a repeater's" };

function records(columns = {}) {
  const names = Object.keys(columns);
  return (columns[names[0]] ?? []).map((_, at) => Object.fromEntries(names.map((name) => [name, columns[name][at]])));
}

function grouped(rows, name) {
  const groups = new Map();
  for (const record of rows) groups.set(record[name], groups.get(record[name]) ?? []).get(record[name]).push(record);
  return [...groups.values()];
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const isStill = (target) => "moving" in target && !target.moving;
const isTracked = (target) => (target.track ?? -1) >= 0;
const isRepeater = (jammer) => jammer.kind === "repeater";
const jammerName = (jammer) => (isRepeater(jammer) ? "repeater" : "jammer");
const noiseJammers = (dwell) => records(dwell.jammers).filter((jammer) => !isRepeater(jammer));
const covers = (jammer, bin) => jammer.first_bin <= bin && bin <= jammer.last_bin;
const spanText = (jammer) =>
  jammer.first_range_m != null ? `${number(jammer.first_range_m, 4)} to ${number(jammer.last_range_m, 4)} m` : `bins ${jammer.first_bin} to ${jammer.last_bin}`;
const framesText = ({ first_frame: first, last_frame: last }) => (first === last ? whole(first) : `${whole(first)} to ${whole(last)}`);

const fieldsOf = (record) => Object.keys(FIELDS).filter((name) => name in record && !(STAND_INS[name] in record));

function fieldText(name, value) {
  if (FIELDS[name].length === 1) return value ? "yes" : "no";
  return value == null ? "–" : Number(value).toFixed(FIELDS[name][1]).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

function readings(record) {
  const names = fieldsOf(record).filter((name) => FIELDS[name].length > 1 && (name !== "track" || isTracked(record)));
  const flags = Object.keys(FLAG_WORDS).filter((name) => record[name]).map((name) => FLAG_WORDS[name]);
  return present([names.map((name) => reading(FIELDS[name][0], fieldText(name, record[name]))), flags, isStill(record) && "It stands still"]);
}

const described = (title, record) => [`<b>${title}</b>`, ...readings(record)].join("<br>");

// A trace with a mark for each row, at the point that `place` gives it. The mouse shows its values.
function rowMarks(place, name, rows, marker, title, more = {}) {
  const hovertext = rows.map((record, at) => described(title(record, at), record));
  return rows.length > 0 && { name, marker, mode: "markers", ...traced(rows.map(place)), hoverinfo: "text", hovertext, ...more };
}

// A table's cell, with the standard error if there is one.
function fieldCell(record, name) {
  const value = record[name], error = record[ERRORS[name]];
  if (name === "track") return isTracked(record) ? { value, shown: trackName(value) } : { value: null, shown: "–" };
  const doubt = error > 0 && el("span", { class: "soft" }, ` ± ${fieldText(name, Math.max(error, 10 ** -FIELDS[name][1]))}`);
  return { value, shown: [fieldText(name, value), doubt] };
}

// Gives the titles and the cells of a table: a first column of its own, and then the fields.
function fieldTable(rows, names, title, first) {
  return [[title, ...names.map((name) => FIELDS[name][0])], rows.map((record, at) => [first(record, at), ...names.map((name) => fieldCell(record, name))])];
}
