// The report of a study.

const cellText = (value) => (typeof value === "string" ? value : typeof value === "number" ? number(value, 4) : value === null ? "–" : JSON.stringify(value));
const settingText = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const figures = DATA.figures.map(({ name, png }) =>
  el("figure", { class: "card" }, el("img", { alt: name, src: `data:image/png;base64,${png}` })),
);
const leftOut = DATA.rows_in_all > DATA.rows.length;

show(
  header(),
  figures.length > 0 && el("div", { class: "row" }, figures),
  card(
    "results",
    "Results",
    table(DATA.columns, DATA.rows.map((cells) => cells.map(cellText))),
    leftOut && soft(`The first ${whole(DATA.rows.length)} of ${whole(DATA.rows_in_all)} rows. The CSV file has them all.`),
  ),
  card(
    "settings",
    "To repeat this study",
    table(["Setting", "Value"], Object.entries(DATA.settings).map(([name, value]) => [name, settingText(value)])),
  ),
);
