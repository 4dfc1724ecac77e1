// Any spec, written as JSON from the example in the service's own description.

import { get } from "../shell/api.js";
import { card, element, field, fill, go, select } from "../shell/dom.js";
import { json, words } from "../shell/format.js";
import { act } from "../shell/notices.js";
import { jobName } from "../shell/sidebar.js";
import { variables } from "../tables/samples.js";
import { submit } from "./progress.js";

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** The text survives a look at another view. */
let draft = null;

export function openEditor(spec) {
  draft = json(spec);
  go("#/new");
}

export async function editorView(_, signal) {
  const list = async (path) => (await get(`v1/${path}`, { limit: 50 }, signal)).items;
  const [description, datasets, models, jobs] = await Promise.all([
    get("openapi.json", {}, signal),
    ...["datasets", "block-models", "jobs"].map(list),
  ]);
  const kinds = jobKinds(description);
  const stored = {
    dataset: datasets.filter(({ kind }) => kind !== "surface"),
    surface: datasets.filter(({ kind }) => kind === "surface"),
    block_model: models,
    job: jobs.filter(({ kind, status }) => kind === "variogram" && status === "succeeded"),
  };
  const example = (kind) => json(adapt(kinds.get(kind).example, stored));

  const text = element("textarea", { rows: 22, spellcheck: false });
  const kind = select([...kinds.keys()].map((name) => [name, words(name)]));
  const reference = element("div.stack");
  const outlet = element("div");
  const run = element("button.primary", "Run");

  function changed() {
    draft = text.value;
    const named = /"kind"\s*:\s*"(\w+)"/.exec(draft)?.[1];
    if (kinds.has(named)) kind.value = named;
    fill(reference, fieldList(kinds.get(kind.value)));
  }

  kind.onchange = () => {
    text.value = example(kind.value);
    fill(outlet);
    changed();
  };
  text.oninput = changed;
  text.value = draft ?? example("estimation");
  changed();

  const ids = idMenu(stored, (id) => {
    text.setRangeText(id, ...idAround(text), "end");
    text.focus();
    changed();
  });
  const form = element(
    "form.card.stack",
    element("div.row", field("Start from the example of", kind), field("Insert the id of", ids)),
    field("Spec, as JSON", text),
    outlet,
    element("div.actions", run),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    act(run, outlet, async () => go(`#/jobs/${(await submit(text.value)).id}`));
  };
  const fields = Object.assign(card("Fields", reference), { tabIndex: 0 });
  return [element("h1", "New job"), element("div.split.editor", form, fields)];
}

/** The schema and the `example` of each kind of spec. */
function jobKinds({ paths, components }) {
  const { schema, examples } = paths["/v1/jobs"].post.requestBody.content["application/json"];
  const described = ([kind, reference]) => [
    kind,
    { ...components.schemas[reference.split("/").pop()], example: examples[kind].value },
  ];
  return new Map(Object.entries(schema.discriminator.mapping).map(described));
}

/** An example, with the newest stored things in place of its made-up ids and its variable. */
function adapt(value, stored, key = "") {
  if (Array.isArray(value)) return value.map((item) => adapt(item, stored, key));
  if (value?.constructor === Object) {
    const entry = ([name, item]) => [
      name,
      adapt(item, stored, key === "solids" ? "surface" : name),
    ];
    const adapted = Object.fromEntries(Object.entries(value).map(entry));
    const names = value.dataset && stored.dataset.length ? variables(stored.dataset[0]) : [];
    if (names.length && value.variable) adapted.variable = names[0];
    if (names.length && value.variables) adapted.variables = names.slice(0, value.variables.length);
    const grade = value.grade && stored.block_model[0]?.columns.find(isEstimate);
    if (grade) adapted.grade = grade.name;
    return adapted;
  }
  if (!UUID.test(value)) return value;
  const [newest] = stored[{ below: "surface", above: "surface" }[key] ?? key] ?? stored.dataset;
  return newest?.id ?? value;
}

const isEstimate = ({ role }) => role === "estimate";

function idMenu(stored, insert) {
  const titles = {
    dataset: "Datasets",
    surface: "Surfaces",
    block_model: "Block models",
    job: "Variograms",
  };
  const option = (item) => element("option", { value: item.id }, jobName(item));
  const groups = Object.entries(titles).map(
    ([key, label]) =>
      stored[key].length > 0 && element("optgroup", { label }, stored[key].map(option)),
  );
  const menu = element("select", element("option", { value: "" }, "Choose…"), groups);
  menu.onchange = () => {
    insert(menu.value);
    menu.value = "";
  };
  return menu;
}

/** The span of the id that the cursor is in, or else the selection. */
function idAround({ value, selectionStart: start, selectionEnd: end }) {
  const [open, close] = [value.lastIndexOf('"', start - 1) + 1, value.indexOf('"', start)];
  return UUID.test(value.slice(open, close)) ? [open, close] : [start, end];
}

function fieldList({ description, properties, required = [] }) {
  const prose = (text = "") =>
    text.split("`").map((part, at) => (at % 2 ? element("code", part) : part));
  const entry = ([name, schema]) => {
    const usual = isSimple(schema.default) && `= ${JSON.stringify(schema.default)}`;
    const note = element("small", required.includes(name) ? "required" : usual);
    return [
      element("dt", element("code", name), " ", note),
      element("dd", prose(schema.description)),
    ];
  };
  const listed = Object.entries(properties).filter(([name]) => name !== "kind");
  const rank = ([name]) => (required.includes(name) ? 0 : 1);
  listed.sort((a, b) => rank(a) - rank(b));
  return [element("p", prose(description)), element("dl.reference", listed.map(entry))];
}

function isSimple(value) {
  return value !== undefined && value !== null && JSON.stringify(value).length < 30;
}
