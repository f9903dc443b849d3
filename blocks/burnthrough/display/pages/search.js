// The answer of a search: its plan view, lists and maps, for the frame and the target chosen.

class SearchPanel {
  constructor(truth = null) {
    Object.assign(this, { truth, chosen: null, areas: {}, cards: {}, scales: {} });
    const plotted = (name, title, height) => (this.cards[name] = card(name, title, (this.areas[name] = plotArea("", height))));
    this.tables = {
      targets: new Table((at) => this.choose(at)),
      rejected: new Table((at) => this.chooseRejected(at)),
      tracks: new Table((at) => zoomTo(this.areas.plan, trackView(this.search, this.search.track_list[at], this.areas.plan))),
      jammers: new Table(),
    };
    const listed = (name, title, remark) => (this.cards[name] = card(`listed ${name}`, title, remark && soft(remark), this.tables[name].node));
    this.caption = soft();
    this.node = el(
      "div",
      { class: "search" },
      el("div", { class: "row answer" }, plotted("plan", "Plan view", 500), el("div", { class: "lists" },
        card("targets", "Targets", this.caption, this.tables.targets.node),
        listed("tracks", "Tracks", "Each as last seen. A course of 0° is straight ahead. Choose one to zoom in."),
        listed("jammers", "Jammers of the whole run"))),
      row(plotted("before", "A plain chain, with no adaptation", 290), plotted("after", "This search, after adaptation", 290)),
      (this.cards.fate = el("section", { class: "card fate", "aria-live": "polite" })),
      row(plotted("cut", "Range cut", 260), plotted("beam", "Beam pattern", 260)),
      row(plotted("ground", "Angle-Doppler spectrum", 300), plotted("loss", "Loss against speed", 300)),
      listed("rejected", "Rejected echoes", "The strong echoes of this frame that are no targets. Choose one to see it on the maps."),
    );
    const { plan, before, after } = this.areas;
    plan.redraw = () => draw(plan, ...planFigure(this.search, this.dwell, this.chosen, this.truth, plan.zoom));
    before.together = after.together = [before, after];
  }

  show(search, dwell) {
    const earlier = this.dwell && records(this.dwell.targets)[this.chosen], { maps } = dwell;
    Object.assign(this, { search, dwell });
    if (maps) this.scales[search.label] ??= { before: dwellScale(maps, "before"), after: dwellScale(maps, "after") };
    this.cards.after.firstChild.textContent = `This search, after adaptation${dwell.prf_hz ? `, at ${whole(dwell.prf_hz)} Hz` : ""}`;
    this.cards.plan.firstChild.textContent = search.has_bearings ? "Plan view" : "Targets in range";
    this.offer({
      before: maps, after: maps, fate: maps, ground: dwell.ground, loss: dwell.loss,
      rejected: dwell.rejected_count, tracks: search.track_list.length, jammers: search.jammers.length,
    });
    this.list();
    if (dwell.ground) this.draw("ground", groundFigure(dwell));
    this.choose(nearestTarget(dwell, earlier));
  }

  // Shows the cards that have something in them.
  offer(contents) {
    for (const [name, content] of Object.entries(contents)) this.cards[name].hidden = !content;
  }

  // Plotly takes listeners only once an area is drawn.
  draw(name, figure) {
    const area = this.areas[name], first = !area.data;
    if (figure) draw(area, ...figure);
    else area.redraw();
    if (first) area.on("plotly_click", ({ points: [point] }) => this.clicked(name, point));
  }

  clicked(name, { x, y, customdata: target }) {
    if (name === "plan" && target !== undefined) {
      this.choose(target);
      this.tables.targets.reveal(target);
      this.tables.targets.lines[target].scrollIntoView({ block: "nearest" });
    } else if (name === "before" || name === "after") {
      const fate = fateOf(this.dwell, name, [x, y]);
      if ("target" in fate) this.choose(fate.target);
      this.tables.targets.reveal(fate.target);
      this.pick([x, y], fate);
    }
  }

  choose(chosen) {
    const { dwell, areas, cards } = this, target = records(dwell.targets)[chosen], cut = dwell.cuts?.[chosen];
    this.chosen = chosen;
    this.tables.targets.mark(chosen);
    this.draw("plan");
    if (dwell.maps) this.pick(target && cellOf(dwell.maps, target));
    this.offer({ cut, beam: cut?.adapted_beam });
    const detail = (name, title, figure) => {
      cards[name].firstChild.textContent = `${title} of target ${chosen + 1}`;
      areas[name].zoom = null; // a zoom that suited one target may hide the next
      this.draw(name, figure(dwell, chosen));
    };
    if (cut) detail("cut", "Range cut", cutFigure);
    if (cut?.adapted_beam) detail("beam", "elevation_deg" in target ? "Beam pattern, at the elevation" : "Beam pattern", beamFigure);
    if (!dwell.loss) return;
    const [bearing, figure] = lossFigure(dwell, target);
    cards.loss.firstChild.textContent = `Loss against speed, at ${degrees(bearing)}`;
    this.draw("loss", figure);
  }

  chooseRejected(at) {
    const { maps, rejected } = this.dwell, record = records(rejected)[at];
    if (!maps) return;
    this.pick(cellOf(maps, record), rowFate(record));
    this.tables.rejected.mark(at);
    this.cards.fate.scrollIntoView({ block: "nearest" });
  }

  // Rings a place on both maps, and says what became of it.
  pick(place, fate = null) {
    for (const which of ["before", "after"]) this.draw(which, dwellFigure(this.dwell, which, this.scales[this.search.label][which], place));
    put(this.cards.fate, fate ? el("p", {}, el("b", {}, fate.title), " ", fate.text) : soft("Click any cell of a map to learn what became of it."));
    this.tables.rejected.mark(null);
  }

  list() {
    const { dwell, search, tables } = this, targets = records(dwell.targets), colours = coloursOf(targets);
    const names = fieldsOf(dwell.targets).filter((name) => name !== "frame"), platform = platformOf(dwell);
    tables.targets.fill(...fieldTable(targets, names, "Target", (_, at) => ({ value: at, shown: swatch(colours[at], at + 1) })));
    const measured = names.filter((name) => FIELDS[name].length > 1 && !["track", "object"].includes(name));
    tables.rejected.fill(...fieldTable(records(dwell.rejected), measured, "Reason", (record) => record.reason));
    tables.tracks.fill(...trackTable(search));
    tables.jammers.fill(...jammerTable(search));
    this.caption.textContent = present([
      `${counted(dwell.count, "target")} in ${search.unit} ${whole(dwell.frame)}.`,
      dwell.count > targets.length && `These are the first ${targets.length}; targets.csv has them all.`,
      names.includes("range_rate_mps") && "Range rate is the speed away from the radar.",
      names.includes("ground_rate_mps") && "Ground rate is that, less the part that the radar's own motion makes.",
      names.includes("prfs") && "Ranges and speeds are unfolded.",
      platform && `The radar's own velocity is ${velocityText(platform)}.`,
    ]).join(" ");
  }
}

// The choice follows a target from frame to frame. It starts on one under a jammer, if any is.
function nearestTarget(dwell, earlier) {
  const targets = records(dwell.targets);
  if (!targets.length) return null;
  const apart = (target) => {
    if (!earlier) return -Boolean(target.jammed);
    if (isTracked(earlier) && target.track === earlier.track) return -1;
    return Math.hypot(...["bin", "doppler_bin", "bearing_deg"].map((name) => target[name] - earlier[name] || 0));
  };
  const distances = targets.map(apart);
  return distances.indexOf(Math.min(...distances));
}

// Detectors are compared on the frames that all of them have kept.
function sharedDwells(searches) {
  const isShared = ({ number }) => searches.every(({ dwells }) => dwells.some((dwell) => dwell.number === number));
  const shared = searches.map(({ dwells }) => dwells.filter(isShared));
  return shared[0].length ? shared : searches.map(({ dwells }) => dwells);
}

// The panel under its controls: a slider for the frame, and a menu if there are several detectors.
function searchSection(searches, truth) {
  const panel = new SearchPanel(truth), kept = sharedDwells(searches), [dwells] = kept, { unit } = searches[0];
  const name = capital(unit), label = el("output"), firsts = [(dwell) => records(dwell.targets).some(isTracked), (dwell) => dwell.count];
  const value = firsts.map((test) => dwells.findIndex(test)).find((at) => at >= 0) ?? 0;
  const menu = el("select", { "aria-label": "Detector" }, searches.map((search) => el("option", {}, search.label)));
  const slider = el("input", { type: "range", min: 0, max: dwells.length - 1, value, "aria-label": name });
  const move = () => {
    const own = kept[menu.selectedIndex];
    slider.max = own.length - 1;
    const dwell = own[slider.value], time = dwell.targets.time_s?.[0];
    label.textContent = present([`${name} ${whole(dwell.frame)}`, time > 0 && `at ${number(time, 4)} s`, dwell.prf_hz && `PRF ${whole(dwell.prf_hz)} Hz`]).join(", ");
    panel.show(searches[menu.selectedIndex], dwell);
  };
  slider.addEventListener("input", move);
  menu.addEventListener("change", move);
  queueMicrotask(move);
  const thinned = dwells.at(-1).number - dwells[0].number >= dwells.length;
  const controls = present([
    searches.length > 1 && menu,
    kept.some((own) => own.length > 1) && [label, slider, thinned && soft(`${counted(dwells.length, dwells[0].prf_hz ? "dwell" : unit)} are kept`)],
  ]);
  return el("div", { class: "search" }, controls.length > 0 && el("div", { class: "controls" }, controls), panel.node);
}
