"use strict";
const DATA = JSON.parse(document.getElementById("maps").textContent);
const DELAY_COLOURS = ["#b5de2b", "#35b779", "#26828e", "#3e4989", "#440154"]; // viridis
const WIDTHS = [0.8, 2, 3.2, 4.6];
const MANY = 3000;

function element(tag, text, properties) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Plotly reads tags in hover text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

// The same classes serve all plans of a case, so that a change of colour is a change of delay.
function scalesOf(entry) {
  const delays = entry.plans.flatMap((plan) => plan.delay).filter((s) => s > 0).sort((a, b) => a - b);
  const at = (share) => Number((delays[Math.floor(share * delays.length)] || 0).toPrecision(2));
  const mostTrucks = entry.plans.flatMap((plan) => plan.trucks).reduce((a, b) => Math.max(a, b), 0);
  return { breaks: [...new Set([0.35, 0.6, 0.8, 0.93].map(at))], mostTrucks };
}

// Each direction lies to its own right.
function toTheRight(points, distance) {
  return points.map(([x, y], k) => {
    const [a, b] = [points[Math.max(k - 1, 0)], points[Math.min(k + 1, points.length - 1)]];
    const dx = b[0] - a[0], dy = b[1] - a[1], shift = distance / (Math.hypot(dx, dy) || 1);
    return [x + dy * shift, y - dx * shift];
  });
}

function middleOf(path) {
  const k = Math.floor(path.length / 2);
  return [0, 1].map((axis) => 0.6 * path[k - 1][axis] + 0.4 * path[k][axis]);
}

function traces(entry, plan, scales, offset) {
  const net = DATA.networks[entry.network];
  const thin = Math.max(0.4, Math.min(1, 40 / Math.sqrt(net.tail.length)));
  const line = (color, width) => ({ x: [], y: [], mode: "lines", line: { color, width }, hoverinfo: "skip" });
  const idle = line("#cfd5db", thin);
  const busy = DELAY_COLOURS.flatMap((colour) => WIDTHS.map((width) => line(colour, Math.max(0.7, width * thin))));
  const tips = { ...line("#1c2530", 0), text: [], hoverinfo: "text" };
  const entryOf = new Map(plan.links.map((link, k) => [link, k]));

  net.tail.forEach((a, link) => {
    const b = net.head[link];
    if (net.x[a] === null || net.x[b] === null) return;
    const points = [[net.x[a], net.y[a]], ...(net.bends[link] || []), [net.x[b], net.y[b]]];
    const path = toTheRight(points, thin * offset), k = entryOf.get(link);
    const trucks = k === undefined ? 0 : plan.trucks[k], delay = k === undefined ? 0 : plan.delay[k];
    const width = trucks ? Math.min(3, 1 + Math.floor(3 * Math.sqrt(trucks / scales.mostTrucks))) : 0;
    const trace = k === undefined ? idle : busy[scales.breaks.filter((s) => delay > s).length * WIDTHS.length + width];
    trace.x.push(...path.map((p) => p[0]), null);
    trace.y.push(...path.map((p) => p[1]), null);
    const [x, y] = middleOf(path);
    tips.x.push(x);
    tips.y.push(y);
    tips.text.push(`${plain(net.ids[a])} → ${plain(net.ids[b])}<br>${trucks} trucks an hour<br>${delay} s added`);
  });

  const points = (nodes, marker, text) => ({
    x: nodes.map((n) => net.x[n]), y: nodes.map((n) => net.y[n]), mode: "markers", marker, text, hoverinfo: "text",
  });
  // In a large network only drones get a dot; the others would hide the streets.
  const many = entry.served.length > MANY;
  const nodes = points(
    entry.served,
    {
      size: Math.max(3, Math.min(14, 120 / Math.sqrt(entry.served.length))),
      color: plan.drones, cmin: 0, cmax: 100, colorscale: [[0, many ? "rgba(213,94,0,0)" : "#ffffff"], [1, "#d55e00"]],
      line: { color: "#444", width: many ? 0 : 0.7 },
    },
    entry.served.map((n, k) => `${plain(net.ids[n])}<br>${entry.demand[k]} parcels an hour<br>${plan.drones[k]}% by drone`),
  );
  const star = { symbol: "star", size: 20, color: "black", line: { color: "white", width: 1 } };
  const hubs = points(entry.hubs, star, entry.hubs.map((n) => `Depot ${plain(net.ids[n])}`));
  if (many && document.createElement("canvas").getContext("webgl")) nodes.type = hubs.type = "scattergl";
  return [idle, ...busy.filter((trace) => trace.x.length), tips, nodes, hubs];
}

function showKey(key, entry, { breaks, mostTrucks }) {
  const item = (text, background, className) => {
    const span = element("span", text), swatch = element("i", "", { className });
    swatch.style.background = background;
    span.prepend(swatch);
    return span;
  };
  const links = element("div", "Delay added to a link: "), nodes = element("div", "Nodes: ");
  links.append(...[...breaks.map((s) => `up to ${s} s`), "more"].map((text, k) => item(text, DELAY_COLOURS[k], "")));
  if (entry.served.length <= MANY) nodes.append(item("by truck", "white", "node"));
  nodes.append(item("by drone", "#d55e00", "node"), "★ depot");
  const help = `Thick links are truck routes, with up to ${mostTrucks} trucks an hour; traffic keeps right. `;
  key.replaceChildren(links, nodes, element("div", help + "Drag to zoom, double-click to zoom out, hover for numbers."));
}

function explore(root) {
  const part = (name) => root.querySelector(name), map = part(".map");
  let entry, plan, scales, visible = false;

  function draw() {
    if (!map || !visible) return;
    const zoomed = map.layout?.uirevision === entry.network && !map.layout.xaxis.autorange && map.layout.xaxis.range;
    const perPixel = zoomed ? (zoomed[1] - zoomed[0]) / map.clientWidth : 1.1e5 / Math.min(map.clientWidth, map.clientHeight);
    const layout = {
      uirevision: entry.network, showlegend: false, hovermode: "closest", margin: { l: 4, r: 4, t: 4, b: 4 },
      xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" },
      hoverlabel: { bgcolor: "white", font: { color: "#1c2530" } },
    };
    const modeBarButtons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]];
    const config = { responsive: true, displaylogo: false, showTips: false, displayModeBar: true, modeBarButtons };
    Plotly.react(map, traces(entry, plan, scales, 2.8 * perPixel), layout, config);
    // The two directions stay the same few pixels apart at every zoom.
    map.removeAllListeners("plotly_relayout");
    map.on("plotly_relayout", () => setTimeout(draw));
  }

  function showPlan(chosen) {
    plan = chosen;
    [...part(".gammas").children].forEach((b, k) => b.setAttribute("aria-pressed", entry.plans[k] === plan));
    part(".facts").replaceChildren(...plan.facts.figures.map(([label, value]) => {
      const fact = element("div", "");
      fact.append(element("dt", label), element("dd", value));
      return fact;
    }));
    part(".warnings").replaceChildren(...plan.facts.warnings.map((line) => element("p", line, { className: "warning" })));
    draw();
  }

  function showCase(chosen) {
    entry = DATA.cases[chosen];
    part(".gammas").replaceChildren(...entry.plans.map((p) => element("button", `γ = ${p.gamma}`, { onclick: () => showPlan(p) })));
    if (map) showKey(part(".key"), entry, (scales = scalesOf(entry)));
    const wanted = plan ? plan.gamma : 0.5, distance = (p) => Math.abs(p.gamma - wanted);
    showPlan(entry.plans.reduce((a, b) => (distance(b) < distance(a) ? b : a)));
  }

  part("select")?.addEventListener("change", (event) => showCase(event.target.value));
  showCase(root.dataset.case);
  // A map is drawn when it first comes near the screen.
  new IntersectionObserver((seen, observer) => {
    if (!seen.some((item) => item.isIntersecting)) return;
    observer.disconnect();
    visible = true;
    draw();
  }, { rootMargin: "1500px" }).observe(root);
}

document.querySelectorAll(".explorer").forEach(explore);
