// Reads what district_map.py packed, and finds things by their place. All places are in metres.

async function unpack(value, scale) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  if (!value.packed) {
    const entries = await Promise.all(Object.entries(value).map(async ([key, inner]) => [key, await unpack(inner, scale)]));
    const plain = Object.fromEntries(entries);
    if (plain.words) return (k) => plain.words[plain.codes[k]];
    return plain.starts ? new Lines(plain) : plain;
  }
  const text = atob(value.data), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const buffer = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  if (value.packed !== "log") return value.packed === "f4" ? new Float32Array(buffer) : new Int32Array(buffer);
  scale.figures ??= Float32Array.from({ length: 2 ** 16 }, (_, steps) => steps && scale.least * Math.exp(steps / scale.steps));
  const steps = new Uint16Array(buffer), figures = new Float32Array(steps.length);
  for (let k = 0; k < steps.length; k++) figures[k] = scale.figures[steps[k]];
  return figures;
}

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const around = ([x, y], metres) => [x - metres, y - metres, x + metres, y + metres];

class Lines {
  constructor({ starts, xy }) {
    Object.assign(this, { starts, xy, count: starts.length - 1, boxes: new Float32Array(4 * starts.length) });
    for (let line = 0; line < this.count; line++) {
      let west = Infinity, south = Infinity, east = -Infinity, north = -Infinity;
      for (let k = starts[line]; k < starts[line + 1]; k++) {
        west = Math.min(west, xy[2 * k]);
        east = Math.max(east, xy[2 * k]);
        south = Math.min(south, xy[2 * k + 1]);
        north = Math.max(north, xy[2 * k + 1]);
      }
      this.boxes.set([west, south, east, north], 4 * line);
    }
  }

  within([west, south, east, north]) {
    const found = [], boxes = this.boxes;
    for (let line = 0; line < this.count; line++) {
      if (boxes[4 * line] <= east && boxes[4 * line + 2] >= west && boxes[4 * line + 1] <= north && boxes[4 * line + 3] >= south) found.push(line);
    }
    return found;
  }

  corners(line) {
    return Array.from({ length: this.starts[line + 1] - this.starts[line] }, (_, k) => {
      const at = 2 * (this.starts[line] + k);
      return [this.xy[at], this.xy[at + 1]];
    });
  }

  // Each straight part, with how far along the line it begins.
  parts(line) {
    const corners = this.corners(line);
    let along = 0;
    return corners.slice(1).map((to, k) => {
      const from = corners[k], part = { from, to, along, length: apart(from, to) };
      along += part.length;
      return part;
    });
  }

  lengthOf(line) {
    return this.parts(line).reduce((sum, part) => sum + part.length, 0);
  }

  at(line, metres) {
    const parts = this.parts(line), { from, to, along, length } = parts.findLast((part) => part.along <= metres) ?? parts[0];
    return from.map((start, axis) => start + ((to[axis] - start) * (metres - along)) / (length || 1));
  }

  // The nearest line within that distance, and how far along it.
  nearest(point, metres) {
    let best = null;
    for (const line of this.within(around(point, metres))) {
      for (const { from, to, along, length } of this.parts(line)) {
        const ahead = ((point[0] - from[0]) * (to[0] - from[0]) + (point[1] - from[1]) * (to[1] - from[1])) / (length || 1);
        const step = Math.min(Math.max(ahead, 0), length);
        const distance = apart(point, from.map((start, axis) => start + ((to[axis] - start) * step) / (length || 1)));
        if (distance <= (best?.distance ?? metres)) best = { line, along: along + step, distance };
      }
    }
    return best;
  }
}
