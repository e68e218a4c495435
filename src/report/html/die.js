// One version of the die on a canvas. Panels share a `scene`, so they zoom and pan together.

const LAYER_COLOURS = [[96, 165, 250], [248, 113, 113], [74, 222, 128], [250, 204, 21], [232, 121, 249], [45, 212, 191]];
const [DIE_COLOUR, IDLE_COLOUR] = [[14, 17, 28], [34, 38, 52]];
const MARKER_RADIUS = 9;

function pixel([red, green, blue]) {
  return (0xff000000 | (blue << 16) | (green << 8) | red) >>> 0;
}

/** 256 steps through the colours of the scale. */
function ramp(colours) {
  return Uint32Array.from({ length: 256 }, (_, step) => {
    const at = (step / 255) * (colours.length - 1);
    const below = Math.min(Math.floor(at), colours.length - 2);
    return pixel(colours[below].map((low, k) => Math.round(low + (at - below) * (colours[below + 1][k] - low))));
  });
}

function regionPixel(region) {
  const hash = Math.imul(region + 1, 0x9e3779b1);
  return pixel([8, 16, 24].map((shift) => 70 + (((hash >>> shift) & 255) * 150) / 255));
}

class DiePanel {
  constructor(scene, view) {
    Object.assign(this, { scene, view, geometry: scene.versions[view.version] });
    this.canvas = html("canvas", { tabindex: 0, "aria-label": `${view.quantity} over the die` });
    this.tip = html("div.tip", { hidden: "" });
    this.node = html("div.die", {}, this.canvas, this.tip);
    this.listen();
  }

  /** Pixels a micron. */
  get scale() {
    const [left, bottom, right, top] = this.geometry.die;
    return 0.96 * this.scene.zoom * Math.min(this.canvas.clientWidth / (right - left), this.canvas.clientHeight / (top - bottom));
  }

  toScreen(x, y) {
    const { scale, canvas, scene } = this;
    return [canvas.clientWidth / 2 + (x - scene.x) * scale, canvas.clientHeight / 2 - (y - scene.y) * scale];
  }

  toDie({ offsetX, offsetY }) {
    const { scale, canvas, scene } = this;
    return [scene.x + (offsetX - canvas.clientWidth / 2) / scale, scene.y - (offsetY - canvas.clientHeight / 2) / scale];
  }

  listen() {
    const { canvas, scene } = this;
    let dragged = null;
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      scene.zoomBy(Math.exp(-Math.max(-200, Math.min(200, event.deltaY)) / 300), this.toDie(event));
    }, { passive: false });
    canvas.addEventListener("pointerdown", () => { dragged = 0; });
    canvas.addEventListener("pointerleave", () => { dragged = null; this.tip.hidden = true; });
    canvas.addEventListener("pointermove", (event) => {
      if (dragged == null) return this.describe(event);
      dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
      scene.moveTo(scene.x - event.movementX / this.scale, scene.y + event.movementY / this.scale);
    });
    canvas.addEventListener("pointerup", ({ offsetX, offsetY }) => {
      const isHit = (spot) => {
        const [x, y] = this.toScreen(1e6 * spot.x_m, 1e6 * spot.y_m);
        return Math.hypot(x - offsetX, y - offsetY) < 3 * MARKER_RADIUS;
      };
      const rank = dragged < 4 ? this.view.hot_spots.findIndex(isHit) : -1;
      dragged = null;
      if (rank >= 0) scene.select(this.view, rank);
    });
  }

  describe(event) {
    const [x, y] = this.toDie(event);
    const { cells, masters } = this.geometry;
    let found = -1;
    for (let at = 0; at < cells.length; at += 4) {
      if (cells[at] <= x && x < cells[at + 2] && cells[at + 1] <= y && y < cells[at + 3]) found = at / 4;
    }
    this.tip.hidden = found < 0;
    if (found < 0) return;
    const drop = this.view.drops[found];
    const what = `${this.scene.masters[masters[found]]} at (${x.toFixed(2)}, ${y.toFixed(2)}) \u00b5m`;
    this.tip.replaceChildren(html("b", {}, this.scene.names[found]), html("span", {}, what), Number.isNaN(drop) ? "" : quantity(drop, this.view.unit));
  }

  draw() {
    const { canvas, scene, geometry, view } = this;
    const ratio = Math.min(2, window.devicePixelRatio || 1);
    [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
    if (!canvas.width) return;
    const pen = canvas.getContext("2d");
    pen.putImageData(this.cellImage(ratio), 0, 0);
    pen.scale(ratio, ratio);
    geometry.layers.forEach((layer) => {
      if (scene.shown.has(layer.name)) this.boxes(pen, layer.boxes, rgb(scene.layerColour(layer.name), 0.45), 0.6);
    });
    for (const change of view.version ? scene.changes : []) {
      if (scene.shown.has(change.name)) this.boxes(pen, change.boxes, rgb(change.colour, 0.75), change.name.startsWith("Cells") ? 3 : 0.7);
    }
    this.markers(pen);
    this.ruler(pen);
  }

  /** Where cells share a pixel, the worst shows. */
  cellImage(ratio) {
    const { scene, view, canvas: { width, height }, geometry: { cells } } = this;
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer).fill(pixel(DIE_COLOUR));
    const worst = new Float32Array(width * height).fill(-Infinity);
    const [scale, [x0, y0]] = [this.scale * ratio, this.toScreen(0, 0).map((at) => at * ratio)];
    const [idle, region] = [pixel(IDLE_COLOUR), scene.regionIn(view)];
    for (let cell = 0; 4 * cell < cells.length; cell++) {
      const [left, top] = [Math.round(x0 + cells[4 * cell] * scale), Math.round(y0 - cells[4 * cell + 3] * scale)];
      let right = Math.max(left + 1, Math.round(x0 + cells[4 * cell + 2] * scale));
      let bottom = Math.max(top + 1, Math.round(y0 - cells[4 * cell + 1] * scale));
      if (!(right > 0 && left < width && bottom > 0 && top < height)) continue;
      if (bottom - top > 9 && right - left > 2) [right, bottom] = [right - 1, bottom - 1];
      const isIdle = Number.isNaN(view.drops[cell]);
      const drop = isIdle ? -1 : view.drops[cell];
      let colour = isIdle ? idle
        : scene.byRegion ? regionPixel(view.regions[cell])
        : scene.ramp[Math.max(0, Math.min(255, Math.round((255 * drop) / scene.worst)))];
      if (region != null && view.regions[cell] !== region) colour = (((colour >>> 1) & 0x7f7f7f) | 0xff000000) >>> 0;
      for (let row = Math.max(0, top); row < Math.min(height, bottom); row++) {
        for (let at = row * width + Math.max(0, left), end = row * width + Math.min(width, right); at < end; at++) {
          if (drop >= worst[at]) {
            worst[at] = drop;
            pixels[at] = colour;
          }
        }
      }
    }
    return image;
  }

  boxes(pen, boxes, colour, least) {
    const [scale, [x0, y0], { clientWidth, clientHeight }] = [this.scale, this.toScreen(0, 0), this.canvas];
    pen.fillStyle = colour;
    for (let at = 0; at < boxes.length; at += 4) {
      const [x, y] = [x0 + boxes[at] * scale, y0 - boxes[at + 3] * scale];
      const [width, height] = [(boxes[at + 2] - boxes[at]) * scale, (boxes[at + 3] - boxes[at + 1]) * scale];
      if (x < clientWidth && y < clientHeight && x + width > 0 && y + height > 0) pen.fillRect(x, y, Math.max(least, width), Math.max(least, height));
    }
  }

  markers(pen) {
    const { scene, view } = this;
    Object.assign(pen, { font: "600 11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineWidth: 1.5 });
    const chosen = scene.chosen?.view === view ? view.hot_spots[scene.chosen.rank] : null;
    for (const { instance } of chosen?.aggressors ?? []) {
      const [left, bottom, right, top] = this.geometry.cells.subarray(4 * scene.indexOf(instance));
      const [[x1, y1], [x2, y2]] = [this.toScreen(left, top), this.toScreen(right, bottom)];
      pen.strokeStyle = "#5eead4";
      pen.strokeRect(x1 - 1, y1 - 1, x2 - x1 + 2, y2 - y1 + 2);
    }
    if (!scene.shown.has("Hot spots")) return;
    [...view.hot_spots.entries()].reverse().forEach(([rank, spot]) => {
      const [x, y] = this.toScreen(1e6 * spot.x_m, 1e6 * spot.y_m);
      const [markX, markY] = [x + 1.3 * MARKER_RADIUS, y - 1.3 * MARKER_RADIUS];
      Object.assign(pen, { strokeStyle: "#fff", fillStyle: spot === chosen ? "#fff" : "#0e111c" });
      pen.stroke(new Path2D(`M${x} ${y}L${markX} ${markY}`));
      pen.beginPath();
      pen.arc(markX, markY, MARKER_RADIUS, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
      pen.fillStyle = spot === chosen ? "#0e111c" : "#fff";
      pen.fillText(rank + 1, markX, markY + 0.5);
    });
  }

  ruler(pen) {
    const microns = 10 ** Math.floor(Math.log10(150 / this.scale));
    const [length, y] = [microns * this.scale, this.canvas.clientHeight - 12];
    pen.fillStyle = rgb(DIE_COLOUR, 0.8);
    pen.fillRect(4, y - 9, length + 66, 18);
    Object.assign(pen, { fillStyle: "#fff", textAlign: "left" });
    pen.fillRect(10, y - 1, length, 2);
    pen.fillText(`${Number(microns.toPrecision(1))} \u00b5m`, 16 + length, y);
  }
}
