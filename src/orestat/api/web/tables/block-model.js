// A block model: its grid, its sections and its exports.

import { sectionViewer } from "../maps/viewer.js";
import { get } from "../shell/api.js";
import { card, facts } from "../shell/dom.js";
import { coordinate, number } from "../shell/format.js";
import { later } from "../shell/notices.js";
import { columnCard, downloadCard, tableHeading, uploadWarnings } from "./parts.js";

export async function blockModelView(id, signal) {
  const model = await get(`v1/block-models/${id}`, {}, signal);
  const { origin, size, count, azimuth } = model.grid;
  const grid = facts([
    ["Blocks", `${count.join(" × ")} = ${number(count.reduce((a, b) => a * b))}`],
    ...(model.subblocks
      ? [["Sub-blocks", `${number(model.blocks)} rows, of ${model.subblocks.join(" × ")} cells a block`]]
      : []),
    ["Block size", `${size.map(coordinate).join(" × ")} ${model.length_unit}`],
    ["Lower corner", origin.map(coordinate).join("; ")],
    ["Azimuth of Y", `${coordinate(azimuth)}°`],
  ]);
  return [
    tableHeading("Block model", model),
    card("Grid", grid),
    uploadWarnings(model),
    later(() => sectionViewer(model, signal)),
    columnCard(model),
    downloadCard(model),
  ];
}
