// The answer of a search: its plan view, maps and targets, for the frame and target chosen.

class SearchPanel {
  // `cuts` says whether a target can be chosen, to see its range cut and its beam.
  constructor(search, { truth = null, cuts = true } = {}) {
    Object.assign(this, { search, truth, chosen: null, order: null });
    const maps = search.dwells.some((dwell) => dwell.maps);
    this.choosable = cuts && maps;
    this.areas = { plan: plotArea("", 476) };
    const area = (name, title, height) => card(name, title, (this.areas[name] = plotArea("", height)));
    this.table = el("div");
    this.caption = soft();
    this.node = el(
      "div",
      { class: "search" },
      row(
        card("plan", search.has_bearings ? "Plan view" : "Targets in range", this.areas.plan),
        maps && el("div", { class: "stack" },
          area("before", "Before adaptation", 204),
          area("after", "After adaptation", 204)),
      ),
      card("targets", "Targets", this.caption, this.table),
      this.choosable && (this.details = row(area("cut", "Range cut", 280), search.has_bearings && area("beam", "Beam pattern", 280))),
    );
  }

  // The first call also joins the plots up, which Plotly allows only once they are drawn.
  show(dwell) {
    const before = this.dwell && records(this.dwell.targets)[this.chosen];
    this.dwell = dwell;
    if (dwell.maps) this.scales ??= { before: dwellScale(dwell.maps, "before"), after: dwellScale(dwell.maps, "after") };
    this.choose(this.choosable ? nearestTarget(dwell, before) : null);
    if (this.joined) return;
    this.joined = true;
    const { plan, before: upper, after: lower } = this.areas;
    for (const area of this.choosable ? [plan, upper, lower] : []) {
      area.on("plotly_click", ({ points: [{ customdata }] }) => customdata === undefined || this.choose(customdata));
    }
    plan.on("plotly_relayout", () => this.drawPlan());
    if (upper) zoomTogether(upper, lower);
  }

  choose(chosen) {
    const { dwell, areas } = this, cut = dwell.cuts?.[chosen];
    this.chosen = chosen;
    this.drawPlan();
    for (const which of areas.before ? ["before", "after"] : []) {
      const [traces, layout] = dwell.maps ? dwellFigure(dwell, which, this.scales[which], chosen) : [[], {}];
      draw(areas[which], traces, { ...layout, ...this.zoomed(), margin: { l: 62, r: 66, t: 8, b: 42 } });
    }
    this.list();
    if (!this.choosable) return;
    this.details.hidden = !cut;
    if (!cut) return;
    const target = records(dwell.targets)[chosen];
    const titled = (area, title) => (area.previousSibling.textContent = `${title} of target ${chosen + 1}`);
    titled(areas.cut, "Range cut");
    draw(areas.cut, ...cutFigure(dwell, chosen));
    if (!cut.adapted_beam) return;
    titled(areas.beam, "elevation_deg" in target ? "Beam pattern, at the elevation" : "Beam pattern");
    draw(areas.beam, ...beamFigure(dwell, chosen));
  }

  drawPlan() {
    const { plan } = this.areas, { xaxis, yaxis } = plan.layout ?? {};
    const spans = xaxis && [xaxis, yaxis].map(({ range }) => range[1] - range[0]);
    draw(plan, ...planFigure(this.search, this.dwell, this.chosen, this.truth, spans));
  }

  // Plotly remembers only the zoom of the map that was dragged.
  zoomed() {
    const { xaxis, yaxis } = (this.dwell.maps && this.areas.after.zoomed && this.areas.after.layout) || {};
    return xaxis ? structuredClone({ xaxis, yaxis }) : {};
  }

  list() {
    const { dwell, search } = this, targets = records(dwell.targets);
    const names = Object.keys(FIELDS).filter((name) => name in dwell.targets && !["frame", "time_s"].includes(name));
    const cell = (target, name) => {
      const error = target[name.replace(/_(m|deg|mps)$/, "_sd_$1")];
      const doubt = /_(m|deg|mps)$/.test(name) && error > 0 && el("span", { class: "soft" }, ` ± ${fieldText(name, Math.max(error, 10 ** -FIELDS[name][1]))}`);
      return { value: target[name], shown: [fieldText(name, target[name]), doubt] };
    };
    const rows = targets.map((target, at) => [at + 1, ...names.map((name) => cell(target, name))]);
    this.caption.textContent = present([
      `${counted(dwell.count, "target")} in ${search.unit} ${whole(dwell.number)}.`,
      dwell.count > targets.length && `These are the ${targets.length} strongest; targets.csv has them all.`,
      dwell.cuts?.length > 1 && "Choose one to see its range cut and its beam.",
    ]).join(" ");
    const scrolled = this.table.firstChild?.scrollTop ?? 0, focused = this.table.contains(document.activeElement);
    const onChoose = this.choosable ? (at) => this.choose(at) : null;
    const options = { order: this.order, onSort: (order) => (this.order = order), chosen: this.chosen, onChoose };
    this.table.replaceChildren(...present([rows.length > 0 && table(["Target", ...names.map((name) => FIELDS[name][0])], rows, options)]));
    this.table.firstChild?.scrollTo(0, scrolled);
    if (focused) this.table.querySelector(".chosen")?.focus({ preventScroll: true });
  }
}

// The choice follows a target from frame to frame. It starts on one under a jammer, if any is.
function nearestTarget(dwell, before) {
  const targets = records(dwell.targets).slice(0, dwell.cuts?.length ?? 0);
  if (!targets.length) return null;
  const apart = (target) =>
    before ? Math.hypot(...["bin", "doppler_bin", "bearing_deg"].map((name) => target[name] - before[name] || 0)) : -Boolean(target.jammed);
  const distances = targets.map(apart);
  return distances.indexOf(Math.min(...distances));
}

function zoomTogether(...areas) {
  let following = false;
  for (const area of areas) {
    area.on("plotly_relayout", async (change) => {
      if (following || !Object.keys(change).some((key) => /^[xy]axis\./.test(key))) return;
      following = true;
      const ranges = { "xaxis.range": [...area.layout.xaxis.range], "yaxis.range": [...area.layout.yaxis.range] };
      for (const each of areas) each.zoomed = true;
      await Promise.all(areas.filter((other) => other !== area).map((other) => Plotly.relayout(other, ranges)));
      following = false;
    });
  }
}

// The panel under its controls: a slider for the frame, and a menu if there are several detectors.
function searchSection(searches, truth) {
  const section = el("div", { class: "search" });
  const menu = el("select", { "aria-label": "Detector" }, searches.map((search) => el("option", {}, search.label)));
  const open = () => {
    const search = searches[menu.selectedIndex], { dwells, unit } = search, panel = new SearchPanel(search, { truth });
    const first = Math.max(dwells.findIndex((dwell) => dwell.count), 0), name = unit === "frame" ? "Frame" : "Pulse";
    const slider = el("input", { type: "range", min: 0, max: dwells.length - 1, value: first, "aria-label": name });
    const label = el("output");
    const move = () => {
      const dwell = dwells[slider.value], time = dwell.targets.time_s?.[0];
      label.textContent = `${name} ${whole(dwell.number)}${time > 0 ? `, at ${number(time, 4)} s` : ""}`;
      panel.show(dwell);
    };
    slider.addEventListener("input", move);
    const thinned = dwells.at(-1).number - dwells[0].number >= dwells.length;
    const controls = present([
      searches.length > 1 && menu,
      dwells.length > 1 && [label, slider, thinned && soft(`${dwells.length} ${unit}s are kept`)],
    ]);
    section.querySelectorAll(".js-plotly-plot").forEach((area) => Plotly.purge(area));
    section.replaceChildren(...present([controls.length > 0 && el("div", { class: "controls" }, controls), panel.node]));
    move();
  };
  menu.addEventListener("change", open);
  queueMicrotask(open);
  return section;
}
