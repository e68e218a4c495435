// The map with its controls, and all that follows from choosing a quantity or a hot spot on it.

const CAUSES = { own_current: "its own current", overlap: "clock cells and registers that switch together", logic: "busy logic" };
const MOST_ZOOM = 4000;

class Explorer {
  constructor(map) {
    const withBoxes = (it) => ({ ...it, boxes: unpack(it.boxes) });
    this.names = map.names.split("\n");
    this.masters = map.masters.split("\n");
    this.colours = map.colours;
    this.ramp = ramp(map.colours);
    this.changes = map.changes.map(withBoxes);
    this.versions = map.versions.map((it) => ({ die: it.die, cells: unpack(it.cells), masters: unpack(it.masters), layers: it.layers.map(withBoxes) }));
    this.views = map.views.map((it) => ({ ...it, drops: unpack(it.drops), regions: unpack(it.regions) }));
    this.layers = [...new Set(this.versions.flatMap((it) => it.layers.map((layer) => layer.name)))];
    this.shown = new Set(["Hot spots", ...this.changes.map((change) => change.name)]);
    this.node = html("div", { id: "explorer" });
    this.fit();
    this.show(this.views[0].quantity);
    new ResizeObserver(() => this.redraw()).observe(this.node);
  }

  layerColour(name) {
    return LAYER_COLOURS[this.layers.indexOf(name) % LAYER_COLOURS.length];
  }

  indexOf(name) {
    this.indices ??= new Map(this.names.map((it, at) => [it, at]));
    return this.indices.get(name);
  }

  /** The region to pick out, which is that of the chosen hot spot once the map is zoomed in on it. */
  regionIn(view) {
    if (this.chosen?.view !== view || this.zoom < 2) return null;
    return view.regions[this.indexOf(view.hot_spots[this.chosen.rank].instance)];
  }

  label(view) {
    return this.versions.length > 1 ? ["before", "after"][view.version] : "";
  }

  colourOf(view) {
    return SERIES_COLOURS[view.version];
  }

  fit() {
    const [left, bottom, right, top] = this.versions[0].die;
    this.zoom = 1;
    this.moveTo((left + right) / 2, (bottom + top) / 2);
  }

  moveTo(x, y) {
    Object.assign(this, { x, y });
    this.redraw();
  }

  /** The place `[x, y]` stays where it is on the screen. */
  zoomBy(factor, [x, y] = [this.x, this.y]) {
    const zoom = Math.max(1, Math.min(MOST_ZOOM, this.zoom * factor));
    const kept = this.zoom / zoom;
    this.zoom = zoom;
    this.moveTo(x + (this.x - x) * kept, y + (this.y - y) * kept);
  }

  focusOn(view, instance) {
    const { cells, die } = this.versions[view.version];
    const [left, bottom, right, top] = cells.subarray(4 * instance);
    this.zoom = Math.max(2, this.zoom, (die[3] - die[1]) / (30 * (top - bottom)));
    this.moveTo((left + right) / 2, (bottom + top) / 2);
    this.stage.scrollIntoView({ block: "nearest" });
  }

  redraw() {
    this.node.dataset.zoom = this.zoom;
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      this.panels.forEach((panel) => panel.draw());
    });
  }

  show(shownQuantity) {
    const views = this.views.filter((view) => view.quantity === shownQuantity);
    this.worst = extent(views.map((view) => extent(view.drops)[1]))[1] || 1;
    this.unit = views[0].unit;
    this.measure = this.unit === "V" ? "Drop" : shownQuantity;
this.panels = views.map((view) => new DiePanel(this, view));
    this.detail = html("div", { id: "hot-spot" });
    this.chosen = null;
    const panel = ({ view, node }) => figure(`${[view.quantity, this.label(view)].join(" ").trim()}: worst ${quantity(extent(view.drops)[1], view.unit)}`, node);
    this.stage = html("div.stage", {}, this.panels.map(panel));
    const [left, bottom, right, top] = this.versions[0].die;
    this.stage.style.setProperty("--shape", Math.max(0.8, Math.min(2.5, (right - left) / (top - bottom))));
    const hot = views.filter((view) => view.hot_spots.length);
    this.node.replaceChildren(
      section("Map", this.controls(shownQuantity), this.stage, this.legend()),
      ...(hot.length ? [section("Hot spots", html("div.pair", {}, hot.map((view) => this.hotSpots(view))), this.detail)] : []),
      section("Instances", html("div.charts", {}, this.charts(views)), this.instances(views)),
    );
    if (hot.length) this.select(hot[0], 0, false);
    this.redraw();
  }

  controls(shownQuantity) {
    const quantities = [...new Set(this.views.map((view) => view.quantity))];
    const toggle = (name, colour) =>
      html("label", {},
        html("input", {
          type: "checkbox",
          checked: this.shown.has(name),
          onchange: () => { this.shown.delete(name) || this.shown.add(name); this.redraw(); },
        }),
        colour && html("i", { style: `background:${rgb(colour)}` }), name);
    return html("div.controls", {},
      quantities.length > 1 && html("select", { "aria-label": "Quantity", onchange: ({ target }) => this.show(target.value) },
        quantities.map((name) => html("option", { selected: name === shownQuantity }, name))),
      html("button", { id: "zoom-in", title: "Zoom in", onclick: () => this.zoomBy(2) }, "+"),
      html("button", { title: "Zoom out", onclick: () => this.zoomBy(0.5) }, "\u2212"),
      html("button", { onclick: () => this.fit() }, "Fit"),
      html("label", { title: "Cells of one colour are fed by one via stack" },
        html("input", { type: "checkbox", checked: !!this.byRegion, onchange: ({ target }) => { this.byRegion = target.checked; this.redraw(); } }), "Regions"),
      toggle("Hot spots"),
      this.layers.map((name) => toggle(name, this.layerColour(name))),
      this.changes.map((change) => toggle(change.name, change.colour)));
  }

  legend() {
    const gradient = `background:linear-gradient(to right,${this.colours.map((colour) => rgb(colour))})`;
    return html("div.legend", {}, "0", html("span", { style: gradient }), quantity(this.worst, this.unit),
      html("em", {}, "Scroll to zoom, drag to pan, click a marker for its cause."));
  }

  hotSpots(view) {
    const columns = [{ name: "Rank" }, { name: "Instance" }, { name: "Drop", unit: "V" }, { name: "Cause" }];
    const rows = view.hot_spots.map((spot, rank) => [rank + 1, spot.instance, spot.drop_v, spot.cause.replace("_", " ")]);
    return figure(this.label(view), table(columns, rows, { pick: ([rank]) => this.select(view, rank - 1) }));
  }

  select(view, rank, goThere = true) {
    const spot = view.hot_spots[rank];
    const { region, path = [], aggressors } = spot;
    const wave = (key) => [{ colour: this.colourOf(view), step: view.waveforms.step_s, values: unpack(view.waveforms[key][rank]) }];
    const place = ({ x_m, y_m }) => `(${(1e6 * x_m).toFixed(1)}, ${(1e6 * y_m).toFixed(1)}) \u00b5m`;
    this.chosen = { view, rank };
    this.detail.replaceChildren(
      html("h3", {}, `Hot spot ${rank + 1} ${this.label(view)}: ${spot.instance}`),
      html("p", {},
        `${spot.cell} at ${place(spot)} drops `, html("b", {}, quantity(spot.drop_v, "V")),
        `, mostly through ${CAUSES[spot.cause]}. Remedy: `, html("b", {}, spot.remedy),
        `. No skew takes it below ${quantity(spot.floor_v, "V")}. The via stack of ${region.net} at ${place(region)} feeds it, among ${region.instances} instances.`),
      html("div.charts", {},
        figure("Cause", bars([["Own current", spot.own_v], ["Clock and registers", spot.overlap_v], ["Logic", spot.logic_v]], "V")),
        figure("Aggressors, outlined on the map", bars(aggressors.map((it) => [it.instance, it.drop_v]), "V")),
        figure("Along the path of least resistance", bars(path.map((it) => [`${it.net} ${it.layer}`, it.drop_v]), "V"))),
      html("div.charts", {},
        figure("Its drop", waveform(wave("drops"), { name: "Drop", unit: "V" }, spot.time_s)),
        figure("Current of its region", waveform(wave("region_currents"), { name: "Current", unit: "A" }, spot.time_s))));
    if (goThere) this.focusOn(view, this.indexOf(spot.instance));
  }

  charts(views) {
    const series = (view, values) => ({ name: this.label(view), colour: this.colourOf(view), step: view.waveforms?.step_s, values });
    const currents = views.filter((view) => view.waveforms).map((view) => series(view, unpack(view.waveforms.supply_current)));
    return [
      figure(`Instances by ${this.measure.toLowerCase()}`, histogram(views.map((view) => series(view, view.drops)), { name: this.measure, unit: this.unit })),
      currents.length > 0 && figure("Supply current", waveform(currents, { name: "Current", unit: "A" })),
    ];
  }

  instances(views) {
    const { masters } = this.versions.at(-1);
    const drops = views.map((view) => ({ name: `${this.measure} ${this.label(view)}`, unit: this.unit }));
    const row = (name, at) => [name, this.masters[masters[at]], ...views.map((view) => (view.drops[at] >= -Infinity ? view.drops[at] : ""))];
    const rows = this.names.map(row).filter((cells) => cells.at(-1) !== "");
    const pick = ([name]) => this.focusOn(views.at(-1), this.indexOf(name));
    return table([{ name: "Instance" }, { name: "Cell" }, ...drops], rows, { pick, sortBy: 2 });
  }
}
