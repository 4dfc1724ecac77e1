// Plans and sections of a block model, and the block that is chosen in them.

import { button, card, element, field, fill, select } from "../shell/dom.js";
import { anyValue, coordinate } from "../shell/format.js";
import { attempt } from "../shell/notices.js";
import { createMap } from "./canvas.js";
import { explain, explanation } from "./explain.js";
import { AXES, Grid, sides } from "./grid.js";
import { layersOf } from "./layers.js";
import { holdsGrades, lineage, makers, samplesOf } from "./lineage.js";
import { blockImage, paintBlocks, paintCursor, paintSamples, paintWeights } from "./painting.js";
import { scaleFor } from "./scale.js";

const VIEWS = [
  ["z", "Plan"],
  ["y", "Section along X"],
  ["x", "Section along Y"],
];
const KEYS = [
  ["Page Up, Page Down", "step"],
  ["Z, Y, X", "turn"],
  ["Arrows", "move"],
  ["Enter", "explain"],
  ["+, −, 0", "zoom"],
];
const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] };
const STEPS = { PageUp: 1, PageDown: -1, "]": 1, "[": -1 };

export async function sectionViewer(model, signal) {
  if (model.columns.length === 0) return null;
  return new Viewer(model, await lineage(model, signal), signal).node;
}

class Viewer {
  /** The slice on the map, with its scale and samples. The controls may be ahead of it. */
  shown = null;
  /** The block under the cursor along x, y and z. Along the cut axis it is the layer. */
  cell;
  marked = false;
  explained = null;
  scales = new Map();
  samples = new Map();
  loading = false;
  question = 0;

  constructor(model, jobs, signal) {
    Object.assign(this, { model, jobs, signal });
    this.grid = new Grid(model.grid, model.length_unit);
    this.layers = layersOf(model.id, this.grid.counts, signal);
    this.cell = this.grid.counts.map((count) => count >> 1);
    this.build();
    this.rest();
    this.load();
  }

  build() {
    const onchange = () => this.load();
    const names = this.model.columns.map(({ name }) => name);
    this.column = select(names, { value: firstColumn(names, this.jobs[0]), onchange });
    this.column.addEventListener("change", () => this.explained && this.ask());
    this.axis = select(VIEWS, { onchange });
    this.slider = element("input", { type: "range", min: 0, ariaLabel: "Layer" });
    this.slider.oninput = () => this.step(this.slider.valueAsNumber - this.cell[this.cut]);
    this.overlay = element("input", {
      type: "checkbox",
      checked: true,
      onchange: () => this.draw(),
    });
    this.map = createMap({
      pick: (point) => this.choose(this.grid.cellAt(this.shown.slice, point)),
      hover: (point) =>
        fill(this.readout, point && this.describe(this.grid.cellAt(this.shown.slice, point))),
    });
    Object.assign(this.map.canvas, {
      role: "application",
      onkeydown: (event) => this.press(event),
    });
    this.title = element("h3", { ariaLive: "polite" });
    this.readout = element("span.note");
    this.chosen = element("p", { role: "status" });
    [this.legend, this.outlet, this.answer] = ["div", "div", "div.stack"].map((tag) =>
      element(tag),
    );

    const stepper = (text, ariaLabel, by) =>
      Object.assign(
        button(text, () => this.step(by)),
        { ariaLabel },
      );
    const layer = [stepper("‹", "Layer before", -1), this.slider, stepper("›", "Next layer", 1)];
    const toolbar = element(
      "div.toolbar",
      field("Column", this.column),
      !this.grid.flat && [field("View", this.axis), element("div.stepper", layer)],
      makers(this.jobs).length > 0 && element("label.check", this.overlay, "Samples"),
    );
    const keys = KEYS.slice(this.grid.flat ? 2 : 0).map(([key, use]) =>
      element("span", element("kbd", key), ` ${use}`),
    );
    const caption = element("div.caption", this.title, this.readout);
    const left = [
      caption,
      this.outlet,
      this.map.node,
      this.legend,
      element("p.note.keys", "On the map:", keys),
    ];
    const right = element(
      "aside.stack",
      { ariaLabel: "Chosen block" },
      element("h3", "Block"),
      this.chosen,
      this.answer,
    );
    this.node = card(
      this.grid.flat ? "Map" : "Sections",
      toolbar,
      element("div.split", element("div.stack", left), right),
    );
  }

  get cut() {
    return AXES.indexOf(this.axis.value);
  }

  move(axis, by) {
    this.cell[axis] = Math.max(0, Math.min(this.grid.counts[axis] - 1, this.cell[axis] + by));
    this.rest();
  }

  step(by) {
    this.move(this.cut, by);
    this.load();
  }

  press(event) {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || !this.shown) return;
    if (key in STEPS && !this.grid.flat) this.step(STEPS[key]);
    else if (AXES.includes(key.toLowerCase()) && !this.grid.flat) {
      this.axis.value = key.toLowerCase();
      this.load();
    } else if (key in MOVES) {
      const [side, by] = MOVES[key];
      const plane = sides(this.axis.value).slice(0, 2);
      this.move(plane[side], this.marked ? by * (event.shiftKey ? 10 : 1) : 0);
      this.marked = true;
      this.map.reveal(plane.map((axis) => this.grid.center(this.cell)[axis]));
      this.draw();
    } else if (key === "Enter" || key === " ") this.choose(this.cell);
    else if (key === "Escape") this.choose(null);
    else return;
    event.preventDefault();
  }

  /** Fetches what the controls ask for. While one is on its way, only the last wish is kept. */
  async load() {
    this.cell[this.cut] = Math.round(this.cell[this.cut]); // layers are those of parent blocks
    Object.assign(this.slider, { max: this.grid.counts[this.cut] - 1, value: this.cell[this.cut] });
    if (this.loading) return;
    const wish = () => [this.column.value, this.axis.value, this.cell[this.cut]];
    const asked = wish();
    const [name] = asked;
    this.loading = true;
    this.node.ariaBusy = "true";
    await attempt(this.outlet, async () => {
      const [job] = makers(this.jobs, this.described(name));
      const [slice, scale, samples] = await Promise.all([
        this.layers.layer(...asked),
        this.scale(name),
        job && this.samplesFor(job),
      ]);
      const graded = Boolean(job) && holdsGrades(job, this.described(name));
      this.shown = { slice, scale, samples, graded, image: blockImage(slice, scale) };
      fill(this.outlet);
      fill(this.readout);
      this.draw();
    });
    this.loading = false;
    this.node.ariaBusy = null;
    if (String(wish()) !== String(asked) && !this.signal.aborted) this.load();
  }

  async scale(name) {
    if (!this.scales.has(name)) {
      const recolor = () => {
        this.shown.image = blockImage(this.shown.slice, this.shown.scale);
        this.draw();
      };
      const column = this.model.columns.find((other) => other.name === name);
      this.scales.set(name, scaleFor(column, await this.layers.survey(name), recolor));
    }
    return this.scales.get(name);
  }

  described(name) {
    return this.model.columns.find((column) => column.name === name);
  }

  async samplesFor(job) {
    if (!this.samples.has(job)) {
      const found = (await samplesOf(job, this.signal)) ?? [];
      const placed = found.map((sample) => ({ at: this.grid.toMap(sample), value: sample.value }));
      this.samples.set(
        job,
        placed.sort((a, b) => a.value - b.value),
      );
    }
    return this.samples.get(job);
  }

  draw() {
    if (!this.shown) return;
    const { slice, scale, samples = [], graded, image } = this.shown;
    const [across, up, cut] = sides(slice.axis);
    const [near, far] = this.grid.span(cut, slice.index);
    const bounds = [across, up].map((axis) => this.grid.span(axis, 0, this.grid.counts[axis] - 1));
    const mark = ({ at, value, weight }) => ({
      at: [at[across], at[up]],
      color: graded ? scale.color(value) : [255, 255, 255],
      weight,
    });
    const within = ({ at }) => this.grid.flat || (at[cut] >= near && at[cut] < far);
    const dots = this.overlay.checked ? samples.filter(within).map(mark) : [];
    const here = this.marked && this.cell[cut] === slice.index;
    const used = (this.explained?.samples ?? []).map((one) =>
      mark({ ...one, at: this.grid.toMap(one) }),
    );
    const center = this.grid.center(this.cell);
    const cursor = [across, up].map((axis) => this.grid.span(axis, Math.round(this.cell[axis])));
    const paint = (context, toPixel) => {
      paintBlocks(context, toPixel, image, bounds);
      paintSamples(context, toPixel, dots);
      if (!here) return;
      paintWeights(context, toPixel, [center[across], center[up]], used);
      paintCursor(context, toPixel, cursor);
    };
    const labels = [this.grid.label(across), this.grid.label(up)];
    this.map.show({ bounds, labels, north: cut === 2 ? this.grid.angle : null, paint });

    const place = this.grid.layerName(cut, slice.index);
    const title = this.grid.flat ? slice.column : `${slice.column} at ${place}`;
    if (this.title.textContent !== title) fill(this.title, title);
    this.slider.ariaValueText = place;
    this.map.canvas.ariaLabel = `Map of ${title}. Arrow keys choose a block, and Enter explains it.`;
    const legend = scale.legend();
    if (legend !== this.legend.firstChild) fill(this.legend, legend);
    fill(this.chosen, here && this.describe(this.cell));
  }

  describe(cell) {
    if (!cell) return null;
    const { column } = this.shown.slice;
    const value = this.grid.valueAt(this.shown.slice, cell);
    const where = Object.entries(this.grid.place(cell)).map(
      ([name, at]) => `${name}\u00a0${coordinate(at)}`,
    );
    return [
      element("strong", value === null ? "No value" : `${column} ${anyValue(value)}`),
      ` at ${where.join("; ")}`,
    ];
  }

  choose(cell) {
    this.rest();
    this.marked = Boolean(cell);
    if (cell) {
      this.cell = cell;
      this.ask();
    }
    this.draw();
  }

  /** Drops the explanation, and any that is on its way: it is of another block now. */
  rest() {
    this.question += 1;
    this.explained = null;
    const weighted = this.jobs.some(({ kind }) => kind === "estimation");
    const offer = weighted ? "the samples and weights behind it" : "its value and place";
    fill(this.answer, element("p.note", `Click a block to see ${offer}.`));
  }

  async ask() {
    const question = (this.question += 1);
    const reply = element("div.stack", element("p.waiting", "Looking up the samples…"));
    fill(this.answer, reply);
    await attempt(reply, async () => {
      const jobs = makers(this.jobs, this.described(this.column.value));
      const found = await explain(jobs, this.grid.place(this.cell), this.signal);
      if (question !== this.question) return;
      this.explained = found;
      const none = element(
        "p.note",
        "No estimation made this column, so it has no weights to show.",
      );
      fill(reply, found ? explanation(found, this.model.length_unit) : none);
      this.draw();
    });
  }
}

/** What the newest job made, if that can be told. */
function firstColumn(names, job) {
  const output = job?.spec.output ?? job?.spec.variable;
  const likely = job?.kind === "classification" ? [job.spec.output, "category"] : [];
  likely.push(`${output}_estimate`, `${output}_mean`, `${output}_likeliest`, output);
  return likely.find((name) => names.includes(name)) ?? names[0];
}
