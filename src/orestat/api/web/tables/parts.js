// What the views of datasets and block models have in common.

import { deleteButton } from "../shell/delete.js";
import { button, card, element, field, fill, heading, select, table } from "../shell/dom.js";
import { save } from "../shell/files.js";
import { number } from "../shell/format.js";
import { act, warningCard, warningList } from "../shell/notices.js";
import { rereadButton } from "../uploads/upload.js";

const FORMATS = {
  csv: "CSV",
  geoeas: "GeoEAS (GSLIB)",
  parquet: "Parquet",
  arrow: "Arrow",
  json: "JSON",
};
const BLOCK_FORMATS = { vulcan: "Vulcan CSV", datamine: "Datamine CSV", omf: "OMF", vtk: "VTK" };
const MESH_FORMATS = { dxf: "DXF", obj: "OBJ", stl: "STL", omf: "OMF" };

export const pathOf = (stored) => `${stored.grid ? "block-models" : "datasets"}/${stored.id}`;

export function tableHeading(kind, stored, action) {
  const outlet = element("div");
  const maker = stored.job && element("a.button", { href: `#/jobs/${stored.job}` }, "Its job");
  const remove = deleteButton(`v1/${pathOf(stored)}`, stored.name, outlet);
  return [
    heading(kind, stored.name, action, maker, rereadButton(stored, "Read differently"), remove),
    outlet,
  ];
}

/** A warning that names an option gets a button that leads to it. */
export function uploadWarnings(stored) {
  const found = warningCard(stored.warnings, ({ detail }) => {
    const option = /options\.(\w+(?:\.\w+)*)/.exec(detail)?.[1];
    return option && rereadButton(stored, "Change", option);
  });
  if (found && !stored.grid && stored.kind !== "surface") found.append(...problemDownload(stored));
  return found;
}

/** A warning shows a few of its rows, and this gives them all. */
function problemDownload(dataset) {
  const outlet = element("div", { ariaLive: "polite" });
  const control = button("Download every row with a problem", () =>
    act(control, outlet, async () => {
      const warnings = await save(`v1/datasets/${dataset.id}/problems`);
      fill(outlet, warnings.length > 0 && warningList(warnings));
    }),
  );
  return [element("div.actions", control), outlet];
}

export function columnCard({ columns }) {
  const row = ({ name, type, missing, min, mean, max }) => [
    name,
    type,
    [missing, min, mean, max].map(number),
  ];
  const headings = ["Name", "Type", "Missing", "Lowest", "Mean", "Highest"];
  return card(
    "Columns",
    table(
      "Columns",
      headings,
      columns.map((column) => row(column).flat()),
      2,
    ),
  );
}

export function downloadCard(stored) {
  const meshes = stored.kind === "surface" && MESH_FORMATS;
  const formats = { ...meshes, ...FORMATS, ...(stored.grid && BLOCK_FORMATS) };
  const format = select(Object.entries(formats));
  const columns = element("input", { placeholder: "All but realizations", spellcheck: false });
  const submit = element("button", "Download");
  const outlet = element("div", { ariaLive: "polite" });
  const onsubmit = (event) => {
    event.preventDefault();
    act(submit, outlet, async () => {
      fill(outlet, element("p.waiting", "Downloading…"));
      const query = {
        format: format.value,
        ...(columns.value.trim() && { columns: columns.value }),
      };
      const warnings = await save(`v1/${pathOf(stored)}/data`, { query });
      fill(outlet, warnings.length > 0 && warningList(warnings));
    });
  };
  const fields = [field("Format", format), field("Columns, with * for any", columns), submit];
  return card("Export", element("form.toolbar", { onsubmit }, fields), outlet);
}
