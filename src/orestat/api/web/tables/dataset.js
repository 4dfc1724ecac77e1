// A dataset: what was recognized, where it lies, and the way to an estimate.

import { estimateForm } from "../jobs/estimate.js";
import { sampleMap } from "../maps/sample-map.js";
import { get } from "../shell/api.js";
import { button, card, element, facts, field, select, table } from "../shell/dom.js";
import { coordinate, number, words } from "../shell/format.js";
import { attempt } from "../shell/notices.js";
import { rowCount } from "../shell/sidebar.js";
import { extendButton } from "../uploads/upload.js";
import { columnCard, downloadCard, tableHeading, uploadWarnings } from "./parts.js";
import { extent, isFlat, loadSamples, variables } from "./samples.js";

export async function datasetView(id, signal) {
  const dataset = await get(`v1/datasets/${id}`, {}, signal);
  const mesh = dataset.kind === "surface";
  const names = mesh ? [] : variables(dataset);
  const bench = workbench(dataset, names, signal);
  const jump = () => {
    bench.scrollIntoView();
    bench.querySelector("select").focus({ preventScroll: true });
  };
  const estimate = names.length > 0 && button("Estimate…", jump, "primary");
  const kind = dataset.details.closed ? "Solid" : words(dataset.kind);
  return [
    tableHeading(kind, dataset, [estimate, extendButton(dataset)]),
    card("Recognized", overview(dataset), !mesh && roles(dataset)),
    uploadWarnings(dataset),
    bench,
    !mesh && columnCard(dataset),
    downloadCard(dataset),
  ];
}

function overview(dataset) {
  const { details, length_unit: unit } = dataset;
  const measure = (value, power = "") => value && `${number(value)} ${unit}${power}`;
  const round = (value, span) => coordinate(span > 100 ? Math.round(value) : value);
  const [x, y, z] = extent(dataset).map(
    ([low, high]) => `${round(low, high - low)} to ${round(high, high - low)}`,
  );
  const spans = [
    ["Easting", x],
    ["Northing", y],
    ["Elevation", isFlat(dataset) ? "None: 2-D" : z],
  ];
  return facts([
    ["Rows", rowCount(dataset)],
    ["Holes", details.holes && number(details.holes)],
    ["Drilled", measure(details.drilled_length)],
    ["Dip down", details.dip_down],
    ["Format", details.format],
    ["Volume", measure(details.volume, "³")],
    ["Area", measure(details.area, "²")],
    ["Length unit", unit === "ft" ? "feet" : "meters"],
    ...(dataset.kind === "surface" ? [] : spans), // whose x, y and z are only centroids
  ]);
}

function roles(dataset) {
  const chips = (taken) =>
    Object.entries(taken).map(([role, name]) =>
      element("span.role", element("b", role), " ", name),
    );
  if (!dataset.details.tables) return element("p", chips(dataset.roles));
  const rows = Object.entries(dataset.details.tables).flatMap(([name, whole]) =>
    (whole.files ?? [whole]).map((read) => [
      read.name ? `${words(name)}: ${read.name}` : words(name),
      chips(read.roles),
      `${number(read.rows_used)} of ${number(read.rows)}`,
    ]),
  );
  return table("Tables", ["Table", "Columns taken", "Rows used"], rows, 2);
}

/** The map and the estimate, which follow one choice of variable. */
function workbench(dataset, names, signal) {
  const variable = select(names);
  const outlet = element("div");
  const map = sampleMap(dataset, names.length > 0 && field("Variable", variable));
  const estimate = names.length > 0 && estimateForm(dataset, signal);
  const chosen = () => names[variable.selectedIndex] ?? "z";
  const load = () =>
    attempt(outlet, async () => {
      const name = chosen();
      if (estimate) estimate.suspend();
      const samples = await loadSamples(dataset, name, signal);
      if (name !== chosen()) return;
      map.show(name, samples);
      if (estimate) estimate.suggest(name, samples);
    });
  variable.onchange = load;
  load();
  const title = dataset.kind === "surface" ? "Centers of the triangles" : "Samples";
  return element("div.split", card(title, map.node, outlet), estimate && estimate.node);
}
