const DELAY_COLOURS = ["#b5de2b", "#35b779", "#26828e", "#3e4989", "#440154"]; // viridis
const WIDTHS = [0.8, 2, 3.2, 4.6];
const MANY = 3000;

// The same classes serve all plans of a case, so that a change of colour is a change of delay.
function scalesOf(entry) {
  const delays = entry.plans.flatMap((plan) => plan.delay).filter((s) => s > 0).sort((a, b) => a - b);
  const at = (share) => Number((delays[Math.floor(share * delays.length)] || 0).toPrecision(2));
  const mostTrucks = entry.plans.flatMap((plan) => plan.trucks).reduce((a, b) => Math.max(a, b), 0);
  return { breaks: [...new Set([0.35, 0.6, 0.8, 0.93].map(at))], mostTrucks };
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
  const links = element("div", "Delay added to a link: "), nodes = element("div", "Nodes: ");
  links.append(...[...breaks.map((s) => `up to ${s} s`), "more"].map((text, k) => keyItem(text, DELAY_COLOURS[k], "")));
  if (entry.served.length <= MANY) nodes.append(keyItem("by truck", "white", "node"));
  nodes.append(keyItem("by drone", "#d55e00", "node"), "★ depot");
  const help = `Thick links are truck routes, with up to ${mostTrucks} trucks an hour; traffic keeps right. `;
  key.replaceChildren(links, nodes, element("div", help + MAP_HELP));
}

function explore(root) {
  const part = (name) => root.querySelector(name);
  let entry, plan, scales;
  const draw = mapIn(root, () => entry.network, 1e5, (perPixel) => traces(entry, plan, scales, 2.8 * perPixel));

  function showCase(chosen) {
    entry = DATA.cases[chosen];
    if (part(".map")) showKey(part(".key"), entry, (scales = scalesOf(entry)));
    const distances = entry.plans.map((each) => Math.abs(each.gamma - (plan ? plan.gamma : 0.5)));
    switchOf(root, entry.plans.map((each) => `γ = ${each.gamma}`), distances.indexOf(Math.min(...distances)), (k) => {
      plan = entry.plans[k];
      showFacts(root, plan.facts.figures);
      part(".warnings").replaceChildren(...plan.facts.warnings.map((line) => element("p", line, { className: "warning" })));
      draw();
    });
  }

  part("select")?.addEventListener("change", (event) => showCase(event.target.value));
  showCase(root.dataset.case);
}

document.querySelectorAll("[data-case]").forEach(explore);
