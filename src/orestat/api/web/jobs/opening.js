// The tables with which a report opens, such as a resource statement and its notes.

import { get } from "../shell/api.js";
import { card, element, table } from "../shell/dom.js";

export async function opening(job, signal) {
  const found = await get(`v1/jobs/${job.id}/findings`, {}, signal);
  return found.tables.slice(0, found.opening).map(sheetCard);
}

function sheetCard({ title, header, rows, caution, notes, digits, totals }) {
  const figures = new Intl.NumberFormat("en-US", {
    minimumSignificantDigits: digits ?? 1,
    maximumSignificantDigits: digits ?? 4,
  });
  const text = (cell) =>
    typeof cell === "number" && cell ? figures.format(cell) : `${cell ?? "–"}`;
  const line = (row, at) =>
    row.map((cell) => (totals.includes(at) ? element("strong", text(cell)) : text(cell)));
  const listed = notes.map((note) => element("li", note));
  return card(
    title,
    caution && element("p.advice", caution),
    table(title, header, rows.map(line)),
    element("ol.note", listed),
  );
}
