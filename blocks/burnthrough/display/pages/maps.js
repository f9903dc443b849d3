// Maps along range, with detections, targets and the jammed region marked on them.

const RATIO_SCALE = {
  from: -20, to: 0, shift: 0, words: ["−20 dB", "threshold"],
  colours: [[9, 14, 32], [14, 26, 58], [22, 48, 98], [40, 90, 158], [125, 178, 226]],
};
const POWER_SCALE = {
  from: -4, to: 8, shift: 20, // the codes count from 20 dB above the median
  colours: [[9, 14, 32], [30, 58, 112], [70, 140, 185], [175, 220, 225], [255, 255, 240]],
};
const NO_DATA = [58, 62, 72];
const ink = (name) => getComputedStyle(MAIN).getPropertyValue(`--${name}`);

function colourOf(scale, code) {
  if (!code) return NO_DATA;
  const share = (decibels(code) + scale.shift - scale.from) / (scale.to - scale.from);
  const place = Math.min(Math.max(share, 0), 0.9999) * (scale.colours.length - 1);
  const [low, high] = scale.colours.slice(Math.floor(place));
  return low.map((value, part) => value + (high[part] - value) * (place % 1));
}

function scaleKey(scale) {
  const stops = scale.colours.map((colour) => `rgb(${colour})`);
  const bar = el("i", { class: "scale", style: `background: linear-gradient(90deg, ${stops})` });
  const [low, high] = scale.words ?? [`${number(scale.from)} dB`, `+${number(scale.to)} dB`];
  return el("span", {}, low, bar, high);
}

// `layers` holds `codes`, and perhaps `hits`, `target` and `jammed`: a byte for each pixel.
function mapPlot(picture, y, layers, scale, height) {
  const down = picture.doppler && !y.scrolls ? y : { ...y, from: y.to, to: y.from };
  return plot(height, extent(picture.x), { ...down, bare: true }, (box) => {
    const sharp = Math.max(devicePixelRatio, 2);
    const canvas = el("canvas", {
      width: Math.round(box.width * sharp),
      height: Math.round(box.height * sharp),
      style: `left: ${MARGIN.left}px; top: ${MARGIN.top}px; width: ${box.width}px; height: ${box.height}px`,
    });
    const columns = Math.ceil(picture.x.count / picture.x.pooled);
    const grid = {
      columns,
      sharp,
      across: (canvas.width * picture.x.pooled) / picture.x.count,
      down: canvas.height / (y.rows ?? picture.y.count / picture.y.pooled),
    };
    const pen = canvas.getContext("2d");
    if (down === y) pen.setTransform(1, 0, 0, -1, 0, canvas.height);
    paintCodes(pen, grid, layers.codes, scale);
    if (layers.jammed) outline(pen, grid, layers.jammed, ink("jammed"), 4.5);
    if (layers.hits) paintHits(pen, grid, layers.hits);
    if (layers.target) outline(pen, grid, layers.target, ink("target"), 2);
    box.node.append(canvas);
  });
}

function paintCodes(pen, grid, codes, scale) {
  const rows = codes.length / grid.columns;
  const palette = Array.from({ length: 256 }, (_, code) => [...colourOf(scale, code), 255]);
  const image = new ImageData(grid.columns, rows);
  codes.forEach((code, at) => image.data.set(palette[code], 4 * at));
  const raster = el("canvas", { width: grid.columns, height: rows });
  raster.getContext("2d").putImageData(image, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(raster, 0, 0, grid.columns * grid.across, rows * grid.down);
}

function fillPixels(pen, grid, layer, padding, before = () => {}) {
  layer.forEach((value, at) => {
    if (!value) return;
    before(value);
    const left = (at % grid.columns) * grid.across, top = Math.floor(at / grid.columns) * grid.down;
    const box = [left - padding, top - padding, grid.across + 2 * padding, grid.down + 2 * padding];
    pen.fillRect(Math.floor(box[0]), Math.floor(box[1]), Math.ceil(box[2]), Math.ceil(box[3]));
  });
}

// A lone detection is drawn large. Where false alarms fill the map, the fuller pixels stand out.
function paintHits(pen, grid, hits) {
  const lit = hits.reduce((sum, value) => sum + (value > 0), 0) / hits.length;
  const most = hits.reduce((best, value) => Math.max(best, value), 1);
  const faintest = lit < 0.05 ? 0.9 : 0.08;
  const padding = (size) => Math.max(size * grid.sharp - Math.min(grid.across, grid.down), 0) / 2;
  pen.fillStyle = ink("hit");
  fillPixels(pen, grid, hits, padding(1), (value) => {
    pen.globalAlpha = faintest + (1 - faintest) * (value / most) ** 3;
  });
  pen.globalAlpha = 1;
  const near = [-2, -1, 0, 1, 2].flatMap((down) => [-2, -1, 0, 1, 2].map((right) => down * grid.columns + right));
  const lone = hits.map((value, at) => value && near.every((step) => !step || !hits[at + step]));
  if (lit < 0.05) fillPixels(pen, grid, lone, padding(lit < 0.01 ? 3.5 : 2));
}

// The line runs `gap` pixels outside the region, so that it hides nothing.
function outline(pen, grid, region, colour, gap) {
  const sheet = el("canvas", { width: pen.canvas.width, height: pen.canvas.height }).getContext("2d");
  sheet.fillStyle = colour;
  fillPixels(sheet, grid, region, (gap + 1) * grid.sharp);
  sheet.globalCompositeOperation = "destination-out";
  fillPixels(sheet, grid, region, gap * grid.sharp);
  pen.drawImage(sheet.canvas, 0, 0);
}

function truthLayers(truth) {
  const [target, jammed] = [TARGET, JAMMED].map((bit) => truth.map((flags) => flags & bit));
  return { target, jammed };
}

function mapLegend(scale, layers, estimated = false) {
  const any = (name) => layers[name]?.some(Boolean);
  return legend(
    scaleKey(scale),
    layers.hits && key("hits", "detection"),
    any("target") && key("target", "target"),
    any("jammed") && key("jammed", estimated ? "jammed (estimated)" : "jammed"),
  );
}
