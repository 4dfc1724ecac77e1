// The first view: files are dropped, sorted, and read.

import { get, post, request } from "../shell/api.js";
import { button, element, fill, go, select } from "../shell/dom.js";
import { act, attempt, dotted } from "../shell/notices.js";
import { refreshSidebar } from "../shell/sidebar.js";
import { baseChoice, extendingBatch, isExtensible } from "./extending.js";
import { optionFields, optionsFor, readOptions } from "./options.js";
import { batches, examine, isWorkbook, lacking, mayBeHoles, USES } from "./sorting.js";

const STEPS = [
  ["Add data", "See which column was taken for what, and everything that was assumed."],
  ["Estimate", "Krige a block model, with a block size that suits the spacing of the samples."],
  ["Check", "Step through sections, and click a block for the samples behind it."],
  ["Hand over", "Open the report, and download the model for your mining package."],
];

/** What each upload in this tab was made from, by id, so that it can be read differently. */
const sources = new Map();
/** What the view is to begin with when it next opens. */
let handed = {};
let receive = null;

/** Files may be dropped on any view. */
export function acceptDrops() {
  const hover = (over) => (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", over);
  };
  addEventListener("dragover", hover(true));
  addEventListener("dragleave", hover(false));
  addEventListener("drop", (event) => {
    hover(false)(event);
    const files = [...event.dataTransfer.files];
    if (files.length === 0) return;
    if (receive) return receive(files);
    handed = { files };
    go("#/");
  });
}

/** A button back to the options that a table was read with, if its files are still at hand. */
export function rereadButton(table, label, option = "") {
  const reread = () => {
    handed = { ...sources.get(table.id), option };
    go("#/");
  };
  return sources.has(table.id) && button(label, reread);
}

/** A button to add files to a set of drillholes, if it was uploaded and not made by a job. */
export function extendButton(dataset) {
  const extend = () => {
    handed = { base: dataset };
    go("#/");
  };
  return isExtensible(dataset) && button("Add holes…", extend);
}

export async function uploadView(_, signal) {
  const { files, replaces, option } = handed;
  let entries = (handed.entries ?? []).map((entry) => ({ ...entry }));
  const values = { ...handed.values };
  const base = baseChoice(handed.base, replaces?.id);
  const preset = handed.base;
  handed = {};

  const outlet = element("div", { ariaLive: "polite" });
  const list = element("ul.files");
  const fields = element("div.stack");
  const options = element("details", { open: Boolean(replaces) });
  fill(options, element("summary", "Options"), fields);
  const submit = element("button.primary", replaces ? "Read again" : "Read");
  const form = element("form.card.stack", element("h2", "Files"), list, base.node, outlet, options);
  form.append(element("div.actions", submit));

  function row(entry) {
    const { name } = entry.file;
    const use = select(USES, { value: entry.use, ariaLabel: `What ${name} holds` });
    use.onchange = () => {
      entry.use = use.value;
      advise();
    };
    const remove = () => {
      entries = entries.filter((other) => other !== entry);
      redraw();
    };
    return element("li", element("span", name), use, button("Remove", remove, "quiet"));
  }

  function advise() {
    const needed = lacking(entries, Boolean(base.chosen()));
    base.node.hidden = !base.chosen() && !entries.some(mayBeHoles);
    if (!base.node.hidden) attempt(outlet, base.offer);
    const advice = `Add ${needed} to make drillholes, extend a dataset, or say what else this is.`;
    fill(outlet, needed && element("p.advice", advice));
    fill(fields, optionFields(entries, values));
  }

  function redraw() {
    form.hidden = entries.length === 0;
    fill(list, entries.map(row));
    advise();
  }

  function controls(path) {
    return [...form.elements].filter(({ name }) => name && `${name}.`.startsWith(`${path}.`));
  }

  function pointAt({ errors = [] }) {
    const wrong = errors.flatMap(({ pointer }) =>
      controls(dotted(pointer).replace("options.", "")),
    );
    for (const control of form.elements) control.ariaInvalid = wrong.includes(control) || null;
    options.open ||= wrong.length > 0;
    wrong[0]?.focus();
  }

  async function read() {
    const given = readOptions(form);
    const made = [];
    const all = batches(entries);
    const extending = base.chosen() && extendingBatch(all);
    for (const batch of all) {
      const names = batch.map(({ file }) => file.name).join(", ");
      fill(outlet, element("p.waiting", `Reading ${names}…`));
      try {
        const extended = batch === extending ? base.chosen() : undefined;
        made.push(await send(batch, optionsFor(batch, given), { ...values }, extended));
      } catch (error) {
        pointAt(error);
        throw error;
      }
      entries = entries.filter((entry) => !batch.includes(entry));
      if (batch === extending) base.control.value = "";
      fill(list, entries.map(row));
      refreshSidebar();
    }
    if (replaces) await discard(replaces);
    if (!signal.aborted) go(`#/${made[0]}`);
  }

  receive = (dropped) =>
    attempt(outlet, async () => {
      form.hidden = false;
      const inCompany = entries.length + dropped.length > 1 || Boolean(base.chosen());
      const added = await Promise.all(dropped.map((file) => examine(file, inCompany)));
      const kept = entries.filter(({ file }) => !dropped.some(({ name }) => name === file.name));
      // Tables that come one by one may not all be here yet, so those wait for the button.
      const whole = kept.length === 0 && !lacking(added) && !base.chosen();
      entries = [...kept, ...added];
      redraw();
      if (whole) await act(submit, outlet, read);
    });
  signal.addEventListener("abort", () => (receive = null));
  base.control.onchange = advise;
  form.onsubmit = (event) => {
    event.preventDefault();
    act(submit, outlet, read);
  };
  redraw();
  if (files) receive(files);
  if (option) setTimeout(() => controls(option)[0]?.focus());

  const step = ([title, text]) => element("li", element("strong", title), text);
  return [
    element("h1", replaces ? "Read differently" : preset ? `Add to ${preset.name}` : "Add data"),
    dropZone(),
    form,
    !replaces && element("ol.steps", STEPS.map(step)),
  ];
}

function dropZone() {
  const input = element("input.unseen", { type: "file", multiple: true });
  input.onchange = () => {
    receive([...input.files]);
    input.value = "";
  };
  return element(
    "label.drop",
    input,
    element("strong", "Drop files here, or choose them"),
    element("span", "Samples as CSV, GeoEAS, Excel, Parquet or OMF"),
    element("span", "Drillholes as collar, survey, assay and lithology files, or one workbook"),
    element("span", "Solids and surfaces as DXF, STL, OBJ, OMF or a Surpac pair"),
  );
}

/** Uploads one batch, and returns the path of what it became. */
async function send(batch, options, values, base) {
  const collection = batch[0].use === "blocks" ? "block-models" : "datasets";
  const body = new FormData();
  for (const { file, use } of batch) body.append(use === "blocks" ? "file" : use, file);
  body.append("options", JSON.stringify(options));
  if (base) body.append("extends", base.id);
  const { id, details } = await post(`v1/${collection}`, body);
  const flat = (entry) => entry.use === "file" && !isWorkbook(entry) && Boolean(details?.tables);
  const entries = batch.map((entry) => ({ ...entry, flat: flat(entry) }));
  sources.set(id, { entries, values, base, replaces: { collection, id } });
  return `${collection}/${id}`;
}

/** Deletes the earlier reading of some files, unless a job has used it since. */
async function discard({ collection, id }) {
  const { items } = await get("v1/jobs", { input: id, limit: 1, brief: true });
  if (items.length) return;
  await request(`v1/${collection}/${id}`, { method: "DELETE" });
  await refreshSidebar();
}
