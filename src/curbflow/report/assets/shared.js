"use strict";
const DATA = JSON.parse(document.getElementById("maps").textContent);
const MAP_HELP = "Drag to zoom, double-click to zoom out, hover for numbers. By keyboard: +, −, the arrows and 0.";
const MOVES = { ArrowLeft: [-1, 0, 1], ArrowRight: [1, 0, 1], ArrowUp: [0, 1, 1], ArrowDown: [0, -1, 1], "+": [0, 0, 0.6], "-": [0, 0, 1.6] };

function element(tag, text, properties) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Plotly reads tags in hover text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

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

function keyItem(text, background, className = "") {
  const span = element("span", text), swatch = element("i", "", { className });
  swatch.style.background = background;
  span.prepend(swatch);
  return span;
}

function showFacts(root, facts) {
  root.querySelector(".facts").replaceChildren(...facts.map(([label, value]) => {
    const fact = element("div", "");
    fact.append(element("dt", label), element("dd", value));
    return fact;
  }));
}

// A row of buttons, of which one is pressed.
function switchOf(root, labels, first, show) {
  const choose = (chosen) => {
    buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === chosen));
    show(chosen);
  };
  const buttons = labels.map((label, k) => element("button", label, { onclick: () => choose(k) }));
  root.querySelector(".switch").replaceChildren(...buttons);
  choose(first);
}

// Returns the function that redraws the map. It is first drawn when it comes near the screen, and keeps its zoom
// while `viewOf()` stays the same. `tracesAt` gets the units to a pixel, and a test of whether a point is in view.
// It may give shapes among its traces. Unzoomed, the map is `span` units across.
function mapIn(root, viewOf, span, tracesAt) {
  const map = root.querySelector(".map");
  let visible = false;

  function draw() {
    if (!map || !visible) return;
    const zoomed = map.layout?.uirevision === viewOf() && !map.layout.xaxis.autorange && map.layout;
    const perPixel = zoomed ? (zoomed.xaxis.range[1] - zoomed.xaxis.range[0]) / map.clientWidth : (1.1 * span) / Math.min(map.clientWidth, map.clientHeight);
    const within = (value, { range }) => range[0] <= value && value <= range[1];
    const inView = ([x, y]) => !zoomed || (within(x, zoomed.xaxis) && within(y, zoomed.yaxis));
    const axis = (name) => ({ visible: false, ...(zoomed && { range: [...zoomed[name].range], autorange: false }) });
    const layout = {
      uirevision: viewOf(), showlegend: false, hovermode: "closest", margin: { l: 4, r: 4, t: 4, b: 4 },
      xaxis: axis("xaxis"), yaxis: { ...axis("yaxis"), scaleanchor: "x" },
      hoverlabel: { bgcolor: "white", font: { color: "#1c2530" } },
    };
    const modeBarButtons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]];
    const config = { responsive: true, displaylogo: false, showTips: false, displayModeBar: true, modeBarButtons };
    const drawn = tracesAt(perPixel, inView), isShape = (item) => item.type === "path";
    Plotly.react(map, drawn.filter((item) => !isShape(item)), { ...layout, shapes: drawn.filter(isShape) }, config);
    // The two directions stay the same few pixels apart at every zoom.
    map.removeAllListeners("plotly_relayout");
    map.on("plotly_relayout", () => setTimeout(draw));
  }

  map?.addEventListener("keydown", (event) => {
    const move = MOVES[event.key === "=" ? "+" : event.key];
    if (!map.layout || event.ctrlKey || event.metaKey || !(move || event.key === "0")) return;
    event.preventDefault();
    const moved = (name, step) => {
      const [low, high] = map.layout[name].range, middle = (low + high) / 2 + (step * (high - low)) / 5;
      return [-1, 1].map((side) => middle + (side * move[2] * (high - low)) / 2);
    };
    Plotly.relayout(map, move
      ? { "xaxis.range": moved("xaxis", move[0]), "yaxis.range": moved("yaxis", move[1]) }
      : { "xaxis.autorange": true, "yaxis.autorange": true });
  });
  new IntersectionObserver((seen, observer) => {
    if (!seen.some((item) => item.isIntersecting)) return;
    observer.disconnect();
    visible = true;
    draw();
  }, { rootMargin: "1500px" }).observe(root);
  return draw;
}
