const VAN_COLOURS = ["#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#7a5230"];
const clock = (s) => [Math.floor(s / 3600), Math.floor(s / 60) % 60].map((n) => String(n).padStart(2, "0")).join(":");

function linesTrace(lines, color, width) {
  const along = (axis) => lines.flatMap((line) => [...line.map((point) => point[axis]), null]);
  return { x: along(0), y: along(1), mode: "lines", line: { color, width }, hoverinfo: "skip" };
}

// As one SVG path. A trace makes an element of every line, which takes seconds in a large city.
function linesShape(lines, color, width) {
  const path = lines.map((line) => `M${line.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`).join("");
  return { type: "path", path, layer: "below", line: { color, width }, visible: path !== "" };
}

// Each layer is [points, marker, text]. They share one renderer, since WebGL draws over all SVG.
function pointTraces(...layers) {
  const fast = layers.some(([points]) => points.length > 1500) && document.createElement("canvas").getContext("webgl");
  return layers.map(([points, marker, text]) => {
    const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
    return { x, y, mode: "markers", marker, text, hoverinfo: "text", type: fast ? "scattergl" : "scatter" };
  });
}

function spanOf(lines) {
  const span = (axis) => {
    const values = lines.flatMap((line) => line.map((point) => point[axis]));
    return values.reduce((a, b) => Math.max(a, b)) - values.reduce((a, b) => Math.min(a, b));
  };
  return Math.max(span(0), span(1));
}

const NOT_PRICED = "#cfd5db";
const MOST_HOVERED = 1500; // Of more links in view, only the costliest tell their price, so that the map stays quick.

// One hour's values out of those that place_maps.py packed, by link. A link that is not priced has none.
function unpacked(city, packed, hour) {
  const bytes = atob(packed), byLink = [];
  city.curbs.forEach((link, curb) => {
    const at = 2 * (hour * city.curbs.length + curb), steps = bytes.charCodeAt(at) + 256 * bytes.charCodeAt(at + 1);
    byLink[link] = city.scale.least * Math.exp(steps / city.scale.steps);
  });
  return byLink;
}

function showCity(root) {
  const city = DATA.cities[root.dataset.city], span = spanOf(city.lines), picker = root.querySelector("select");
  const middles = city.lines.map(middleOf);
  let shown;
  const draw = mapIn(root, () => root.dataset.city, span, (perPixel, inView) => {
    const hour = picker ? picker.selectedIndex : 0;
    const [prices, margins] = [shown.prices, shown.margins].map((packed) => unpacked(city, packed, hour));
    const classes = city.lines.map((_, link) => (link in prices ? shown.breaks.filter((b) => b < prices[link]).length : -1));
    const paths = city.lines.map((line) => toTheRight(line, 1.6 * perPixel));
    const ofClass = (k) => paths.filter((_, link) => classes[link] === k);
    const hovered = [...city.lines.keys()].filter((link) => inView(middles[link]))
      .sort((a, b) => (prices[b] ?? 0) - (prices[a] ?? 0)).slice(0, MOST_HOVERED);
    const margin = (link) => (city.simulated ? ` ± ${margins[link].toFixed(2)}` : "");
    const about = (link) => `${plain(city.streets[link])}<br>${city.flows[link]} vehicles an hour in the city's own hours<br>`
      + (link in prices ? `${prices[link].toFixed(2)}${margin(link)} car-minutes a stop` : "not priced");
    return [
      linesShape(ofClass(-1), NOT_PRICED, 1),
      ...city.colours.map((colour, k) => linesShape(ofClass(k), colour, 1.4 + 0.6 * k)),
      ...pointTraces([hovered.map((link) => middleOf(paths[link])), { opacity: 0 }, hovered.map(about)]),
    ];
  });
  if (picker) {
    picker.replaceChildren(...city.hours.map((title) => element("option", title)));
    picker.selectedIndex = city.busiest;
    picker.addEventListener("change", draw);
  }
  const dwells = Object.keys(city.dwells);
  switchOf(root, dwells.map((dwell) => city.dwells[dwell].title), dwells.indexOf(String(city.shown)), (k) => {
    shown = city.dwells[dwells[k]];
    const classes = [...shown.breaks.map((minutes) => `up to ${minutes}`), "more"];
    root.querySelector(".key").replaceChildren(
      "Car-minutes lost to one stop: ", ...classes.map((text, k) => keyItem(text, city.colours[k])),
      keyItem("not priced", NOT_PRICED), element("div", MAP_HELP),
    );
    draw();
  });
}

function drawTimeline(chart, plan, picked) {
  const vans = plan.vans.map((van, k) => [van, k]).filter(([, k]) => picked < 0 || k === picked);
  const width = Math.max(4, Math.min(16, 300 / vans.length));
  const stops = (inBay) => vans.flatMap(([van, k]) => van.arrival_s.flatMap((at, n) => (
    van.in_bay[n] === inBay ? [[[at, k + 1], [at + van.dwell_s[n], k + 1]]] : []
  )));
  const days = vans.map(([van, k]) => van.times.map((time) => [time, k + 1]));
  const times = days.flat().map((point) => point[0]), first = Math.min(...times), last = Math.max(...times);
  const step = [300, 600, 1800, 3600, 7200].find((s) => (last - first) / s < chart.clientWidth / 70) || 14400;
  const tickvals = Array.from({ length: (last - first) / step + 2 || 0 }, (_, n) => (Math.floor(first / step) + n) * step);
  const labelled = vans.map(([, k]) => k + 1).filter((_, n) => n % Math.ceil(vans.length / 15) === 0);
  const layout = {
    height: 60 + (width + 4) * Math.max(2, vans.length), showlegend: false, margin: { l: 44, r: 16, t: 4, b: 28 },
    xaxis: { tickvals, ticktext: tickvals.map(clock) },
    yaxis: { title: { text: "Van" }, autorange: "reversed", tickvals: labelled, zeroline: false },
  };
  const pauses = vans.flatMap(([van, k]) => van.pauses.map((times) => times.map((time) => [time, k + 1])));
  const traces = [[days, "#cfd5db"], [stops(0), "#d55e00"], [stops(1), "#009e73"], [pauses, "#0072b2"]]
    .map(([lines, shade]) => linesTrace(lines, shade, width));
  Plotly.react(chart, traces, layout, { responsive: true, staticPlot: true });
}

function showTour(root) {
  const tour = DATA.tours[root.dataset.tour], streets = DATA.cities[tour.city]?.lines || [], picker = root.querySelector("select");
  let plan;
  const draw = mapIn(root, () => root.dataset.tour, 1, () => {
    const picked = picker.selectedIndex - 1, colour = (k) => VAN_COLOURS[k % VAN_COLOURS.length];
    const vans = plan.vans.map((van, k) => [van, k]).filter(([, k]) => picked < 0 || k === picked);
    const stops = vans.flatMap(([van, k]) => van.at.map((at, n) => (
      { at, colour: colour(k), text: `Van ${k + 1}, stop ${n + 1}<br>${clock(van.arrival_s[n])}, ${van.dwell_s[n]} s` }
    )));
    const size = stops.length + plan.drone.length > 1500 ? 3 : 7, outline = { color: "white", width: 1 };
    drawTimeline(root.querySelector(".timeline"), plan, picked);
    return [
      linesShape(streets, "#dde2e7", 1),
      ...vans.map(([van, k]) => linesTrace([van.line], colour(k), size > 3 ? 2 : 1)),
      ...pointTraces(
        [stops.map((s) => s.at), { size, color: stops.map((s) => s.colour) }, stops.map((s) => s.text)],
        [plan.drone, { symbol: "triangle-up", size: size + 2, color: "#b03000" }, "By drone"],
        [plan.unserved, { symbol: "x", size: 9, color: "#b00020" }, "Unserved"],
        [plan.bays, { symbol: "square", size: 12, color: "#1c2530", line: outline }, plan.bays.map((_, k) => `Bay ${k + 1}`)],
        [plan.vans.map((van) => van.line[0]), { symbol: "star", size: 18, color: "black", line: outline }, "Depot"],
      ),
    ];
  });
  picker.addEventListener("change", draw);
  switchOf(root, tour.plans.map((each) => each.title), 0, (k) => {
    plan = tour.plans[k];
    picker.replaceChildren(element("option", "All vans"), ...plan.vans.map((_, n) => element("option", `Van ${n + 1}`)));
    showFacts(root, plan.facts);
    draw();
  });
}

document.querySelectorAll("[data-city]").forEach(showCity);
document.querySelectorAll("[data-tour]").forEach(showTour);
