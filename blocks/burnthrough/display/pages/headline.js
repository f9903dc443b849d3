// What a search found in the whole run, in a few figures.

function jammerTile(name, jammers, frames) {
  const steady = jammers.filter((jammer) => jammer.frames >= jammers[0].frames / 10).slice(0, 4), rest = jammers.length - steady.length;
  const bearings = steady.map(({ bearing_deg: bearing }) => (bearing == null ? "unknown" : degrees(Math.round(bearing)))).join(", ");
  const seen = steady.length > 0 && frames > 1 && `in ${steady.map((jammer) => whole(jammer.frames)).join(", ")} of ${counted(frames, "frame")}`;
  return tile(name, bearings || "none listed", present([seen, rest > 0 && `and ${rest} more`]).join(", "));
}

function platformTile({ vx_mps: across, vy_mps: ahead }) {
  const median = (values) => values.filter((value) => value !== null).sort((a, b) => a - b).find((_, at, known) => at === known.length >> 1);
  const platform = { vx_mps: median(across), vy_mps: median(ahead) };
  const speed = isKnown(platform) ? speedText(Math.hypot(platform.vx_mps ?? 0, platform.vy_mps ?? 0)) : "unknown";
  return tile("The radar's speed", speed, velocityText(platform));
}

function searchTiles(search, frames) {
  const { unit, targets: { rows, columns }, jammers } = search, several = frames > 1;
  const tally = (name, count) =>
    several ? tile(`${name} a ${unit}`, number(count / frames, count < 10 * frames ? 2 : 3), `${whole(count)} in ${counted(frames, unit)}`) : tile(name, whole(count));
  const objects = several ? [] : objectsOf(records(search.dwells[0].targets));
  const reasons = Object.entries(search.rejected), repeaters = jammers.filter(isRepeater);
  const commonest = present([reasons.slice(0, 3).map(([reason, count]) => `${whole(count)} ${reason}`), reasons.length > 3 && "and others"]);
  return [
    "moving" in columns ? [tally("Moving targets", search.movers), tally("Still echoes", rows - search.movers)] : tally("Targets", rows),
    objects.length > 0 && tile("Objects of several echoes", whole(objects.length)),
    search.track_count > 0 && tile("Tracks", whole(search.track_count)),
    jammerTile("Jammers", jammers.filter((jammer) => !isRepeater(jammer)), frames),
    repeaters.length > 0 && jammerTile("Repeaters", repeaters, frames),
    reasons.length > 0 && tile("Rejected echoes", whole(reasons.reduce((sum, [, count]) => sum + count, 0)), commonest.join(", ")),
    search.platform.columns.vx_mps && platformTile(search.platform.columns),
  ];
}

function jammerTable({ jammers }) {
  const names = ["bearing_deg", "elevation_deg", "jnr_db"].filter((name) => jammers.some((jammer) => name in jammer));
  const [titles, rows] = fieldTable(jammers, names, "Kind", (jammer) => jammer.kind);
  const more = (jammer) => [
    { value: jammer.first_bin, shown: jammer.first_bin == null ? "–" : spanText(jammer) },
    { value: jammer.frames, shown: [whole(jammer.frames), el("span", { class: "soft" }, ` (${jammer.frames > 1 ? "from" : "frame"} ${framesText(jammer)})`)] },
  ];
  return [[...titles, "Covers", "Frames"], rows.map((cells, at) => [...cells, ...more(jammers[at])])];
}
