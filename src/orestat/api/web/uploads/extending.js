// Adding files to a set of drillholes that is stored already.

import { get } from "../shell/api.js";
import { element, field, select } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { mayBeHoles } from "./sorting.js";

const MOST_OFFERED = 200;

export function isExtensible({ kind, job, details }) {
  return kind === "drillholes" && !job && Boolean(details.tables);
}

/** The choice of a dataset to extend. The others are fetched only once `offer` is called. */
export function baseChoice(first, excluded) {
  const control = select([["", "None: make a new dataset"]]);
  const known = new Map();
  const add = (dataset) => {
    if (known.has(dataset.id) || dataset.id === excluded) return;
    known.set(dataset.id, dataset);
    const label = `${dataset.name} (${counted(dataset.details.holes, "hole")})`;
    control.append(element("option", { value: dataset.id }, label));
  };
  if (first) add(first);
  control.value = first?.id ?? "";
  const hint = "A new dataset will hold its holes and these. A hole in both is replaced.";
  let offered;
  const fetchAll = async () => {
    const { items } = await get("v1/datasets", { limit: MOST_OFFERED });
    items.filter(isExtensible).forEach(add);
  };
  return {
    control,
    node: field("Dataset to extend", control, hint),
    chosen: () => known.get(control.value),
    offer: () => (offered ??= fetchAll()),
  };
}

/** The one upload that is to extend a dataset. Two would each lack the other's holes. */
export function extendingBatch(all) {
  const holes = all.filter(([first]) => mayBeHoles(first));
  if (holes.length === 1) return holes[0];
  throw new Error(
    holes.length
      ? "Extend a dataset with one workbook or flat table at a time, or with drillhole tables."
      : "Only drillholes extend a dataset. Choose which table each file holds.",
  );
}
