// The options of an upload as a form. Each control's name is the option's dotted path.

import { element, field, select } from "../shell/dom.js";
import { words } from "../shell/format.js";
import { isMesh, isWorkbook, mayBeHoles, TABLES } from "./sorting.js";

const NONE = "(none)";
const INTERVAL = ["hole", "from", "to"];
const ROLES = {
  points: ["x", "y", "z", "hole"],
  flat: ["x", "y", "z", ...INTERVAL, "azimuth", "dip"],
  collar: ["hole", "x", "y", "z", "length", "azimuth", "dip"],
  survey: ["hole", "depth", "azimuth", "dip"],
  assay: INTERVAL,
  lithology: INTERVAL,
};

/** The controls that apply to these files. `values` has their text by name, and is kept current. */
export function optionFields(entries, values) {
  const bind = (name, control) =>
    Object.assign(control, {
      name,
      value: values[name] ?? "",
      oninput: () => (values[name] = control.value.trim()),
    });
  const choice = (label, name, choices) =>
    field(label, bind(name, select(Object.entries(choices))));
  const text = (label, name, placeholder = "Detect") =>
    field(label, bind(name, element("input", { placeholder, spellcheck: false })));
  const group = (title, ...fields) =>
    element("fieldset", element("legend", title), element("div.fields", fields));

  const unit = choice("Length unit", "length_unit", { "": "Detect", m: "Meters", ft: "Feet" });
  if (entries.every(isMesh)) return group("Lengths", unit);

  const book = entries.some(isWorkbook);
  const used = (...uses) => entries.find((entry) => uses.includes(entry.use) && !isMesh(entry));
  const flat = entries.find((entry) => entry.use === "file" && entry.flat);
  const tables = TABLES.filter((table) => used(table) || (book && used("file")));
  const namesIn = (table) => entries.flatMap((entry) => (entry.use === table ? entry.names : []));

  function columns(table, title, prefix, headers, roles = ROLES[table]) {
    const names = [...new Set(headers), NONE].map((value) => element("option", { value }));
    const list = element("datalist", { id: `columns-of-${table}` }, names);
    const fields = roles.map((role) => text(words(role), `${prefix}.${role}`));
    for (const { control } of fields) control.setAttribute("list", list.id);
    const sheet = book && table !== "points" && text("Sheet", `sheet.${table}`);
    return group(title, fields, sheet, list);
  }

  const points = used("file", "blocks");
  return [
    group(
      "Values",
      unit,
      text("More codes for missing", "missing", "Such as -9, NR"),
      choice("Below detection, as <0.01", "below_detection", {
        "": "Half the limit",
        limit: "The limit",
        zero: "Zero",
        missing: "Missing",
      }),
      choice("Negative values", "negative", {
        "": "Keep",
        missing: "Missing",
        zero: "Zero",
        half: "Half, as below detection",
      }),
      entries.some(mayBeHoles) && [
        choice("A hole that points down has", "dip_down", {
          "": "Detect",
          positive: "A positive dip",
          negative: "A negative dip",
        }),
        choice("A dip of 0 is", "dip_from", {
          "": "Detect",
          horizontal: "Level",
          vertical: "Straight down",
        }),
        choice("Overlapping intervals", "overlaps", { "": "Average", refuse: "Refuse" }),
      ],
      used("blocks") && text("Block size", "grid.size", "Detect, or 10, 10, 5"),
    ),
    points && columns("points", "Columns", "columns", points.names, flat && ROLES.flat),
    tables.map((table) =>
      columns(table, `${words(table)} columns`, `columns.${table}`, namesIn(table)),
    ),
    group(
      "File",
      choice("Decimal mark", "decimal", { "": "Detect", ".": "Point", ",": "Comma" }),
      text("Encoding", "encoding"),
      text("Columns to keep as text", "text", "Such as rock, zone"),
      points && text("Sheet or point set", "sheet"),
    ),
  ];
}

/** The options that the controls of a form set. */
export function readOptions(form) {
  const options = {};
  for (const [name, given] of new FormData(form)) {
    if (!given.trim()) continue;
    const path = name.split(".");
    const last = path.pop();
    const within = path.reduce((node, key) => (node[key] ??= {}), options);
    if (typeof options.sheet === "object" && name === "sheet") {
      throw new Error("Name one sheet of points or the sheets of drillholes, not both.");
    }
    within[last] = parse(name, given.trim());
  }
  return options;
}

function parse(name, text) {
  const items = text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
  const numeric = (item) => (Number.isFinite(Number(item)) ? Number(item) : item);
  if (name === "text") return items;
  if (name === "missing" || name === "grid.size") return items.map(numeric);
  return text === NONE ? null : text;
}

/** Those of the options that concern one batch. Any other would be refused. */
export function optionsFor(batch, options) {
  const { columns = {}, grid, dip_down, dip_from, overlaps, ...common } = options;
  const drilling = { dip_down, dip_from, overlaps };
  const [first] = batch;
  if (isMesh(first)) return { length_unit: common.length_unit };
  if (first.use === "file" && isWorkbook(first)) return { ...common, columns, ...drilling };
  const holes = TABLES.includes(first.use);
  const own = Object.entries(columns).filter(([name]) => TABLES.includes(name) === holes);
  const particular = mayBeHoles(first) ? drilling : first.use === "blocks" && { grid };
  return { ...common, ...particular, columns: Object.fromEntries(own) };
}
