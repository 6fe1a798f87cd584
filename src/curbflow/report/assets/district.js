// A district's map, on which the reader adds, moves and removes bays.

const LAYERS = ["Delay today", "Traffic", "Curb uses"];
const PICKED_WITHIN_PX = 24;
const twoDigits = (value) => Number(value.toPrecision(2)).toLocaleString("en", { maximumSignificantDigits: 2 }).replace("-", "−");
const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;

// The reader's bays. A new one is a row of spaces, each for one van, on one stretch of curb.
class BayPlan {
  constructor(data) {
    this.data = data;
    this.today = meanDay(data, data.existing);
    this.reset();
  }

  clear() {
    this.spaces = [];
  }

  reset() {
    for (const bay of this.data.existing) bay.removed = false;
    this.spaces = this.data.recommended.map((xy) => ({ xy, ...this.data.curbs.lines.nearest(xy, 50) }));
  }

  // Neighbouring spaces together, in the order of their first.
  bays() {
    const ordered = [...this.spaces].sort((a, b) => a.line - b.line || a.along - b.along), bayOf = new Map();
    ordered.forEach((space, k) => {
      const behind = ordered[k - 1], abuts = behind?.line === space.line && space.along - behind.along < this.data.van + 0.5;
      const bay = abuts ? bayOf.get(behind) : [];
      bay.push(space);
      bayOf.set(space, bay);
    });
    return [...new Set(this.spaces.map((space) => bayOf.get(space)))];
  }

  // The nearest place on that stretch with room for a van. None if it is full.
  roomNear({ line, along }, others = this.spaces) {
    const { van, curbs } = this.data, last = curbs.lines.lengthOf(line) - van / 2;
    const taken = others.filter((space) => space.line === line).map((space) => space.along);
    const wanted = Math.max(Math.min(along, last), van / 2), tried = [wanted, ...taken.flatMap((at) => [at - van, at + van])];
    const isFree = (at) => at > van / 2 - 0.2 && at < last + 0.2 && taken.every((other) => Math.abs(other - at) > van - 0.2);
    const [best] = tried.filter(isFree).sort((a, b) => Math.abs(a - along) - Math.abs(b - along));
    return best === undefined ? null : { line, along: best, xy: curbs.lines.at(line, best) };
  }

  // Puts so many spaces there, in place of those that are `moved`. Returns why not, if it cannot.
  put(place, count = 1, moved = []) {
    const bar = this.data.curbs.bar(place.line);
    if (bar) return `No bay is allowed here: ${bar.replaceAll("`", "").replaceAll("_", " ")}.`;
    const spaces = this.spaces.filter((space) => !moved.includes(space)), first = moved.length ? this.spaces.findIndex((space) => moved.includes(space)) : spaces.length;
    for (let k = 0; k < count; k++) {
      const space = this.roomNear(place, spaces);
      if (!space) return "This stretch of curb has no room for that.";
      spaces.splice(first + k, 0, space);
    }
    this.spaces = spaces;
    return "";
  }

  remove(spaces) {
    this.spaces = this.spaces.filter((space) => !spaces.includes(space));
  }

  saving() {
    const { existing, money } = this.data, day = meanDay(this.data, [...existing.filter((bay) => !bay.removed), ...this.spaces]);
    const car = this.today.car - day.car, rider = this.today.rider - day.rider;
    return { car, rider, value: (car * money.car + rider * money.rider) * money.days };
  }

  degrees(xy, digits) {
    const { corner, scale } = this.data.frame;
    return xy.map((metres, axis) => (corner[axis] + metres / scale[axis]).toFixed(digits));
  }

  asCsv() {
    const row = (action, { xy, vans = 1 }) => [action, ...this.degrees(xy, 7), vans].join(",");
    const removed = this.data.existing.filter((bay) => bay.removed);
    return ["action,lon,lat,vans", ...removed.map((bay) => row("remove", bay)), ...this.spaces.map((space) => row("add", space)), ""].join("\n");
  }
}

class DistrictPage {
  constructor(root, data) {
    Object.assign(this, { root, data, plan: new BayPlan(data), layer: 0, hour: -1 });
    const options = { crs: L.CRS.Simple, minZoom: -7, maxZoom: 3, zoomSnap: 0.25, zoomAnimation: false, markerZoomAnimation: false };
    this.map = L.map(root.querySelector(".street-map"), options);
    this.map.attributionControl.setPrefix("Leaflet").addAttribution(data.credit);
    L.control.scale({ imperial: false }).addTo(this.map);
    const xy = data.businesses.xy, doors = Array.from({ length: xy.length / 2 }, (_, k) => [xy[2 * k], xy[2 * k + 1]]);
    const shown = (data.recommended.length ? data.recommended.slice(0, 20) : doors).map(([x, y]) => [y, x]);
    this.map.fitBounds(shown, { padding: [50, 50], maxZoom: 0.5 });
    this.streets = new Drawing(this.map);
    this.overlay = new Drawing(this.map);
    this.overlay.canvas.style.position = this.streets.canvas.style.position = "absolute";
    this.markers = L.layerGroup().addTo(this.map);
    this.listen();
    this.showHelp();
    this.changed();
  }

  listen() {
    const { root, map, plan } = this, picker = root.querySelector("select"), on = (name, act) => root.querySelector(`[name=${name}]`).addEventListener("click", act);
    picker.replaceChildren(element("option", "Whole day"), ...this.data.hours.map((hour) => element("option", clock(3600 * hour))));
    picker.addEventListener("change", () => {
      this.hour = picker.selectedIndex - 1;
      this.drawStreets();
      if (this.place) this.showCurb(this.place);
    });
    switchOf(root, LAYERS, 0, (layer) => {
      this.layer = layer;
      this.drawStreets();
    });
    on("businesses", () => this.drawStreets());
    on("bays", () => this.drawBays());
    for (const name of ["clear", "reset"]) {
      on(name, () => {
        plan[name]();
        this.showHelp();
        this.changed();
      });
    }
    on("save", () => element("a", "", { download: "proposal.csv", href: URL.createObjectURL(new Blob([plan.asCsv()], { type: "text/csv" })) }).click());
    map.on("moveend", () => {
      this.drawStreets();
      this.drawBays();
    });
    map.on("click", ({ latlng }) => this.choose(latlng));
    map.getContainer().addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== map.getContainer()) return;
      event.preventDefault();
      this.choose(map.getCenter(), 3 * PICKED_WITHIN_PX);
      root.querySelector(".chosen button")?.focus({ preventScroll: true });
    });
  }

  // Of a table by link and hour: the hour that is chosen, or else the sum.
  ofLink(table, link) {
    const hours = this.data.hours.length;
    if (this.hour >= 0) return table[link * hours + this.hour];
    let sum = 0;
    for (let hour = 0; hour < hours; hour++) sum += table[link * hours + hour];
    return sum;
  }

  // Five classes, each wider and darker than the one before. All hours share theirs.
  classesOf(byHour, byDay) {
    const values = Float64Array.from({ length: this.data.links.lines.count }, (_, link) => (this.hour < 0 && byDay ? byDay[link] : this.ofLink(byHour, link)));
    const top = (this.hour < 0 ? values : byHour).reduce((a, b) => Math.max(a, b), 0), least = byDay ? 0 : top / 200;
    const breaks = (byDay ? [0.1, 0.2, 0.4, 0.7] : [0.03, 0.08, 0.2, 0.5]).map((share) => Number((share * top).toPrecision(1)));
    const titles = [...breaks.map((end) => `up to ${twoDigits(end)}`), "more"];
    const styles = titles.map((title, k) => ({ title, colour: this.data.colours[k], width: 1.5 + 1.4 * k }));
    return { styles, classOf: (link) => (values[link] > least ? breaks.filter((end) => end < values[link]).length : -1) };
  }

  drawStreets() {
    const { data, streets, root } = this, span = this.hour < 0 ? "a day" : "in that hour";
    streets.begin();
    streets.basemap(data.basemap, data.links.lines);
    let title = "Curbs: ", styles = CURB_STYLES, classOf;
    if (this.layer === 2) {
      const byUse = (curb) => Math.max(CURB_STYLES.findIndex((style) => style.uses?.includes(data.curbs.use(curb))), 1);
      streets.lines(data.curbs.lines, styles, (curb) => (data.curbs.bar(curb) ? byUse(curb) : 0));
    } else {
      this.minutes ??= this.plan.today.byLink.map((hours) => 60 * hours);
      title = this.layer ? `Vehicles ${span}, by direction: ` : `Car-minutes lost ${span}${data.riderWeight ? ` (a passenger's minute counts as ${twoDigits(data.riderWeight)})` : ""}: `;
      ({ styles, classOf } = this.layer ? this.classesOf(data.links.flow, data.links.day) : this.classesOf(this.minutes));
      streets.lines(data.links.lines, styles, classOf);
    }
    if (root.querySelector("[name=businesses]").checked) streets.dots(data.businesses.xy);
    streets.names(data.links);
    root.querySelector(".key").replaceChildren(title, ...styles.map(sampleOf), element("div", "▪ business   □ existing bay   ➊ new bay, by its number"));
  }

  drawBays() {
    const { data, overlay } = this, labels = [];
    overlay.begin();
    this.markers.clearLayers();
    if (this.place) overlay.path(data.curbs.lines.corners(this.place.line), { colour: "#e69f00aa", width: 10 });
    if (!this.root.querySelector("[name=bays]").checked) return;
    for (const bay of data.existing) overlay.existingBay(bay);
    this.plan.bays().forEach((bay, k) => {
      const [first, last] = [bay[0], bay.at(-1)], middle = first.xy.map((metres, axis) => (metres + last.xy[axis]) / 2);
      if (!this.map.getBounds().contains([middle[1], middle[0]])) return;
      const ends = first.line === undefined ? [middle, middle] : [first.along - data.van / 2, last.along + data.van / 2].map((along) => data.curbs.lines.at(first.line, along));
      overlay.path(ends, { colour: "white", width: 10 });
      overlay.path(ends, { colour: BAY_BLUE, width: 7 });
      // Its number goes to the nearest free spot around it.
      const spots = Array.from({ length: 48 }, (_, turn) => [Math.cos, Math.sin].map((of, axis) => middle[axis] + ((22 + 20 * Math.floor(turn / 8)) * of((Math.PI * (turn + 1)) / 4)) / overlay.pixelsAMetre));
      const label = spots.find((spot) => labels.every((other) => apart(spot, other) * overlay.pixelsAMetre > 25)) ?? spots[0];
      labels.push(label);
      overlay.path([middle, label], { colour: BAY_BLUE, width: 1.5 });
      this.addMarker(bay, k + 1, label);
    });
  }

  addMarker(bay, number, [x, y]) {
    const icon = L.divIcon({ className: "new-bay", html: element("span", number), iconSize: [24, 24] });
    const marker = L.marker([y, x], { icon, draggable: true, title: `New bay ${number}` }).addTo(this.markers);
    marker.on("click keypress", () => {
      this.showBay(bay, number);
      this.root.querySelector(".chosen button").focus({ preventScroll: true });
    });
    marker.on("dragend", () => {
      this.moving = bay;
      this.choose(marker.getLatLng());
    });
  }

  choose({ lng, lat }, pixels = PICKED_WITHIN_PX) {
    const point = [lng, lat], metresAPixel = 2 ** -this.map.getZoom(), moved = this.moving;
    const [existing] = this.data.existing.filter((bay) => apart(bay.xy, point) < 9 * metresAPixel).sort((a, b) => apart(a.xy, point) - apart(b.xy, point));
    this.place = this.data.curbs.lines.nearest(point, Math.max(pixels * metresAPixel, 8));
    this.moving = null;
    if (existing && !moved) this.showExisting(existing);
    else if (!this.place) this.showHelp("There is no curb here.");
    else this.showCurb(this.place, moved ? this.plan.put(this.place, moved.length, moved) || "The bay is moved." : "");
    if (moved) this.changed();
    else this.drawBays();
  }

  // `actions` are [label, what it does].
  show(title, facts, actions = [], said = "") {
    const list = element("dl", ""), buttons = element("div", "", { className: "controls" }), panel = this.root.querySelector(".chosen");
    const hadFocus = panel.contains(document.activeElement);
    list.append(...facts.flatMap(([term, text]) => [element("dt", term), element("dd", text)]));
    buttons.append(...actions.map(([label, act]) => element("button", label, { onclick: act })));
    panel.replaceChildren(element("h4", title), element("p", said), buttons, list);
    if (hadFocus) this.map.getContainer().focus({ preventScroll: true });
  }

  showHelp(said = "") {
    this.place = null;
    this.show("Choose a curb or a bay", [], [], `${said} Click on a curb to see its figures or to add a bay. Drag a bay's number to move it. By keyboard: the arrows move the map, + and − zoom, Enter chooses the curb in the middle, and Tab leads to the bays.`);
  }

  showCurb(place, said = "") {
    const { links, curbs } = this.data, link = curbs.link[place.line], use = curbs.use(place.line), bar = curbs.bar(place.line);
    const add = () => {
      this.showCurb(place, this.plan.put(place) || "A space for one van is added.");
      this.changed();
    };
    const [lon, lat] = this.plan.degrees(curbs.lines.at(place.line, place.along), 5);
    const facts = [
      ["Traffic", this.trafficAt(link)],
      ["Deliveries", this.deliveriesAt(link)],
      ["Price, in delay", this.priceAt(link)],
      ["Place", `lon ${lon}, lat ${lat}`],
      ["Curb", use === "unknown" ? "The map does not say what it is used for." : `The map has: ${use.replace("_", " ")}.`],
    ];
    this.show(`${links.street(link) || "A street with no name"}, ${curbs.side(place.line)} side`, facts, bar ? [] : [["Add a bay here", add]], bar ? this.plan.put(place) : said);
  }

  trafficAt(link) {
    const { links, madeUpTraffic } = this.data, source = links.source(link);
    if (!links.day[link]) return "No cars use it.";
    const origins = { counted: "Counted here.", "near a count": "Estimated from a count on this street.", estimated: "Estimated from the kind of street.", simulated: madeUpTraffic ? "Made up." : "From the scenario's runs." };
    const hour = this.hour >= 0 && links.kind(link) ? `, and ${twoDigits(this.ofLink(links.flow, link))} in that hour` : "";
    return `${twoDigits(links.day[link])} (${twoDigits(links.low[link])} to ${twoDigits(links.high[link])}) vehicles a day in this direction${hour}. ${origins[source]}`;
  }

  deliveriesAt(link) {
    const { stops, businesses, hours, madeUpBusinesses } = this.data, served = new Set();
    let count = 0;
    for (let cell = stops.link.indexOf(link); cell >= 0; cell = stops.link.indexOf(link, cell + 1)) {
      served.add(Math.floor(cell / hours.length));
      if (this.hour < 0 || cell % hours.length === this.hour) count += stops.deliveries[cell];
    }
    if (!served.size) return "No business is served from this piece of street.";
    const origin = madeUpBusinesses ? "These are made up." : [...served].some((own) => businesses.assumed[own]) ? "From surveys of such businesses." : "From your own figures.";
    return `${twoDigits(count)} ${this.hour < 0 ? "a day" : "in that hour"}, to ${served.size} ${served.size > 1 ? "businesses" : "business"}. They cost ${twoDigits(this.ofLink(this.minutes, link))} car-minutes today${this.data.riderWeight ? ", with any riders" : ""}. ${origin}`;
  }

  priceAt(link) {
    const { links, hours, simulated } = this.data;
    if (!links.kind(link)) return "This curb is not priced.";
    const minutes = this.ofLink(links.price, link) / (this.hour < 0 ? hours.length : 1);
    const origin = simulated ? "Fitted to runs of this city in SUMO" : "Predicted by the street model";
    return `A stop of 10 min in the lane costs ${twoDigits(minutes)} car-minutes${this.hour < 0 ? " at the average hour" : ""}. ${origin}, for this kind of street: ${links.kind(link).toLowerCase()}.`;
  }

  showBay(bay, number) {
    const remove = (spaces) => () => {
      this.plan.remove(spaces);
      this.showHelp("Removed.");
      this.changed();
    };
    const move = () => {
      this.moving = bay;
      this.show(`New bay ${number}`, [], [], "Choose the curb that it should move to.");
    };
    const actions = [["Remove it", remove(bay)], ["Move it", move], ...(bay.length > 1 ? [["Shorten it by one van", remove(bay.slice(-1))]] : [])];
    this.show(`New bay ${number}`, [], actions, `It is ${bay.length * this.data.van} m long, and holds ${counted(bay.length, "van")}.`);
  }

  showExisting(bay) {
    const toggle = () => {
      bay.removed = !bay.removed;
      this.showExisting(bay);
      this.changed();
    };
    this.place = null;
    this.show(`Existing bay: ${bay.name}`, [], [[bay.removed ? "Put it back" : "Remove it", toggle]], `It holds ${counted(bay.vans, "van")}, from ${bay.when}.`);
  }

  changed() {
    const { plan, data } = this, { car, rider, value } = plan.saving(), status = this.root.querySelector(".saving");
    const removed = data.existing.filter((bay) => bay.removed).length, sign = value < 0 ? -1 : 1;
    const what = counted(plan.spaces.length, "new space") + (removed ? `, with ${counted(removed, "bay")} removed,` : "");
    const riders = rider ? ` and ${twoDigits(sign * rider)} rider-hours` : "";
    const figure = element("strong", `${twoDigits(sign * value)} ${data.money.currency} a year`);
    status.replaceChildren(`${what} would ${sign < 0 ? "cost a further" : "save"} ${twoDigits(sign * car)} car-hours${riders} a day, worth `, figure, `${data.money.caveat}.`);
    Object.assign(status.dataset, { carHours: car, value });
    this.drawBays();
  }
}

document.querySelectorAll("[data-district]").forEach(async (root) => {
  const packed = DATA.districts[root.dataset.district];
  root.page = new DistrictPage(root, await unpack(packed, packed.scale));
});
