// Draws a district on one canvas over the part of a Leaflet map that is in view.

const INK = "#1c2530", BAY_BLUE = "#005f96";
const FILLS = { green: "#e3efdb", water: "#cfe4f3", building: "#eae7e2" };
const STROKES = { water: "#a9cfea", railway: "#c9ccd1" };
// Each differs in its dashes or its width too, so that colour is never the only signal.
const CURB_STYLES = [
  { title: "a bay is allowed", colour: "#009e73", width: 4 },
  { title: "too near a junction, crossing, signal or bus stop", colour: "#8a939e", width: 1.5 },
  { title: "cycle lane or track", colour: "#0072b2", width: 3, dash: [2, 3], uses: ["cycle_lane", "cycle_track"] },
  { title: "bus lane, bus stop or rails", colour: "#cc79a7", width: 3, dash: [9, 4], uses: ["bus_lane", "bus_stop", "rails"] },
  { title: "no stopping", colour: "#d55e00", width: 2, dash: [9, 3, 2, 3], uses: ["no_stopping"] },
  { title: "loading bay", colour: INK, width: 6, uses: ["loading"] },
];
const MOST_NAMES_TRIED = 1500;

function setStroke(context, { colour, width, dash = [] }) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: dash.length ? "butt" : "round", lineJoin: "round" });
  context.setLineDash(dash);
}

function sampleOf(style) {
  const canvas = element("canvas", "", { width: 26, height: 10 }), context = canvas.getContext("2d"), span = element("span", style.title);
  setStroke(context, style);
  context.stroke(new Path2D("M3 5H23"));
  span.prepend(canvas);
  return span;
}

class Drawing {
  constructor(map) {
    this.map = map;
    this.canvas = map.getPane("overlayPane").appendChild(element("canvas", ""));
    this.context = this.canvas.getContext("2d");
  }

  // Clears the canvas, and lays it over the view.
  begin() {
    const { map, canvas, context } = this, size = map.getSize(), bounds = map.getBounds(), density = window.devicePixelRatio;
    Object.assign(canvas, { width: size.x * density, height: size.y * density });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    context.scale(density, density);
    this.view = [bounds.getWest(), bounds.getSouth(), bounds.getEast(), bounds.getNorth()];
    this.pixelsAMetre = 2 ** map.getZoom();
  }

  pixel([x, y]) {
    return [(x - this.view[0]) * this.pixelsAMetre, (this.view[3] - y) * this.pixelsAMetre];
  }

  trace({ starts, xy }, lines) {
    const { context, view, pixelsAMetre } = this;
    context.beginPath();
    for (const line of lines) {
      for (let k = starts[line]; k < starts[line + 1]; k++) {
        const x = (xy[2 * k] - view[0]) * pixelsAMetre, y = (view[3] - xy[2 * k + 1]) * pixelsAMetre;
        if (k === starts[line]) context.moveTo(x, y);
        else context.lineTo(x, y);
      }
    }
  }

  // `classOf` gives a line's place in `styles`; one with none is not drawn. Later styles lie on top.
  lines(lines, styles, classOf = () => 0) {
    const byClass = styles.map(() => []), thinning = Math.min(1, 0.35 + 1.5 * this.pixelsAMetre);
    for (const line of lines.within(this.view)) byClass[classOf(line)]?.push(line);
    styles.forEach((style, k) => {
      setStroke(this.context, { ...style, width: thinning * style.width });
      // One long path of many lines takes far longer than many short ones.
      for (let first = 0; first < byClass[k].length; first += 200) {
        this.trace(lines, byClass[k].slice(first, first + 200));
        this.context.stroke();
      }
    });
  }

  basemap(layers, streets) {
    for (const [kind, { areas, lines }] of Object.entries(layers)) {
      this.context.fillStyle = FILLS[kind] ?? "transparent";
      this.trace(areas, areas.within(this.view));
      this.context.fill();
      if (STROKES[kind]) this.lines(lines, [{ colour: STROKES[kind], width: 2 }]);
    }
    this.lines(streets, [{ colour: "#cdd2d8", width: Math.max(1, 3.2 * this.pixelsAMetre) }]);
  }

  dots(xy) {
    const size = Math.min(4, Math.max(1, 4 * this.pixelsAMetre));
    this.context.fillStyle = "#39424e";
    for (let k = 0; k < xy.length; k += 2) {
      const [x, y] = this.pixel([xy[k], xy[k + 1]]);
      if (x > 0 && y > 0 && x < this.canvas.width && y < this.canvas.height) this.context.fillRect(x - size / 2, y - size / 2, size, size);
    }
  }

  path(points, style) {
    setStroke(this.context, style);
    this.context.stroke(new Path2D(`M${points.map((point) => this.pixel(point).join(" ")).join("L")}`));
  }

  // A square, crossed out if the bay is removed.
  existingBay({ xy, removed }) {
    const [x, y] = this.pixel(xy), square = new Path2D(`M${x - 4} ${y - 4}h8v8h-8z${removed ? "m-3 -3l14 14m0 -14l-14 14" : ""}`);
    this.context.fillStyle = "white";
    this.context.fill(square);
    setStroke(this.context, { colour: INK, width: 1.5 });
    this.context.stroke(square);
  }

  // The busiest streets first, each where its name covers no other, and not twice close together.
  names(links) {
    const { context } = this, placed = [];
    const busiestFirst = links.lines.within(this.view).filter(links.street).sort((a, b) => links.day[b] - links.day[a]);
    Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center", fillStyle: "#39424e" });
    setStroke(context, { colour: "white", width: 3 });
    for (const link of busiestFirst.slice(0, MOST_NAMES_TRIED)) {
      const name = links.street(link), corners = links.lines.corners(link), [from, to] = [corners[0], corners.at(-1)].map((end) => this.pixel(end));
      const middle = this.pixel(links.lines.at(link, links.lines.lengthOf(link) / 2)), half = context.measureText(name).width / 2;
      if (apart(from, to) < half / 3 || placed.some((other) => other.name === name && apart(other.middle, middle) < 350)) continue;
      const angle = Math.atan((to[1] - from[1]) / (to[0] - from[0]));
      const letters = Array.from({ length: half / 5 + 2 }, (_, k) => [middle[0] + (10 * k - half) * Math.cos(angle), middle[1] + (10 * k - half) * Math.sin(angle)]);
      const covers = (other) => apart(other.middle, middle) < other.half + half + 30 && other.letters.some((a) => letters.some((b) => apart(a, b) < 24));
      if (placed.some(covers)) continue;
      placed.push({ name, middle, half, letters });
      context.save();
      context.translate(...middle);
      context.rotate(angle);
      context.strokeText(name, 0, -7);
      context.fillText(name, 0, -7);
      context.restore();
    }
  }
}
