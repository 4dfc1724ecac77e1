// A job's result as facts and tables. It goes by shape, so a new kind of job needs nothing here.

import { card, element, facts, fill, table } from "../shell/dom.js";
import { anyValue, number } from "../shell/format.js";

const MOST_ROWS = 500;
/** A part starts open if it has at most so many values, or lies this near the top of the first. */
const FEW = 100;
const LEADING = 2;

const isPlain = (value) => value === null || typeof value !== "object";
const isShort = (value) =>
  isPlain(value) || (Array.isArray(value) && value.length <= 4 && value.every(isPlain));
const isRecord = (value) => !isPlain(value) && !Array.isArray(value);
const isEmpty = (value) => value === null || (!isPlain(value) && Object.keys(value).length === 0);
const size = (value) =>
  isPlain(value) ? 1 : Object.values(value).reduce((sum, item) => sum + size(item), 0);
const text = (value) => (isPlain(value) ? anyValue(value) : value.map(anyValue).join("; "));

/** The few numbers by which an estimate is first judged. */
export function headline({ kind, result }) {
  if (kind !== "estimation") return null;
  const several = Object.entries(result.variables);
  if (several.length === 0) return summaryCard(result.summary);
  return several.map(([variable, summary]) => summaryCard(summary, variable));
}

function summaryCard(summary, variable = null) {
  const left = Object.values(summary.unestimated).reduce((a, b) => a + b, 0);
  const known = (value) => value !== null && number(value);
  const figures = facts([
    ["Variable", variable],
    ["Estimated", `${number(summary.estimated)} of ${number(summary.estimated + left)}`],
    ["Mean estimate", known(summary.mean_estimate)],
    ["Nearest-neighbor mean", known(summary.nearest_neighbor_mean)],
    ["Declustered sample mean", known(summary.declustered_mean)],
    ["Plain sample mean", known(summary.samples.mean)],
    ["Samples", number(summary.samples.count)],
  ]);
  const bias = summary.mean_estimate / summary.nearest_neighbor_mean - 1;
  const caution =
    `The mean estimate is ${Math.abs(100 * bias).toFixed(0)} %` +
    ` ${bias > 0 ? "above" : "below"} the nearest-neighbor mean. A sound estimate is within a few percent:` +
    " check the domains, the search and any unsampled ground.";
  const biased =
    summary.samples.min >= 0 && summary.nearest_neighbor_mean > 0 && Math.abs(bias) > 0.1;
  const advice = biased && element("p.advice", caution);
  const ariaLabel = variable ? `Summary of ${variable}` : "Summary";
  return element("section.card.headline", { ariaLabel }, figures, advice);
}

export function resultCard({ result: { kind, block_model, dataset, ...found } }) {
  return card("Result", layOut(found, "Result", LEADING));
}

function layOut(value, label, leading) {
  const entries = Object.entries(value).filter(([, item]) => !isEmpty(item));
  if (Array.isArray(value) && value.every(isPlain)) return element("p", text(value));
  const rows = Object.entries(value).map(([key, item]) => [key, isRecord(item) && flatten(item)]);
  if (rows.length > 0 && rows.every(([, row]) => row)) {
    const names = [...new Set(rows.flatMap(([, row]) => Object.keys(row)))].filter((name) =>
      rows.some(([, row]) => !isEmpty(row[name] ?? null)),
    );
    if (rows.length > 1 && (Array.isArray(value) || names.every((name) => name in rows[0][1]))) {
      const keyed = !Array.isArray(value);
      const cells = ([key, row]) => [
        ...(keyed ? [key] : []),
        ...names.map((name) => row[name] ?? null),
      ];
      return grid(label, keyed ? ["name", ...names] : names, rows.map(cells));
    }
  }
  const nested = entries.filter(([, item]) => !isShort(item));
  const lists = nested.filter(([, item]) => Array.isArray(item) && item.every(isPlain));
  const series = lists.filter(([, list]) => list.length === lists[0][1].length);
  const others = nested.filter((entry) => !series.includes(entry));
  const line = (_, at) => series.map(([, list]) => list[at]);
  const title = (key) => (Array.isArray(value) ? `${label} ${Number(key) + 1}` : key);
  return [
    facts(
      entries.filter(([, item]) => isShort(item)).map(([key, item]) => [title(key), text(item)]),
    ),
    series.length > 0 &&
      grid(
        label,
        series.map(([key]) => title(key)),
        series[0][1].map(line),
      ),
    others.map(([key, item], at) => {
      const leads = isRecord(item) && (leading === LEADING ? at === 0 : leading > 0);
      return branch(title(key), item, leads ? leading : 0);
    }),
  ];
}

/** A record as one row, with dotted names for what is nested; null if it holds a long list. */
function flatten(record, prefix = "") {
  const row = {};
  for (const [key, item] of Object.entries(record)) {
    const cells = isShort(item)
      ? { [prefix + key]: item }
      : isRecord(item) && flatten(item, `${prefix}${key}.`);
    if (!cells) return null;
    Object.assign(row, cells);
  }
  return row;
}

function grid(label, names, rows) {
  const shown = rows.slice(0, MOST_ROWS).map((row) => row.map(text));
  const more = `The first ${MOST_ROWS} of ${number(rows.length)} rows. The API has them all.`;
  return [table(label, names, shown), rows.length > MOST_ROWS && element("p.note", more)];
}

/** Its content is built when it is first opened. */
function branch(label, value, leading) {
  const open = leading > 0 || size(value) <= FEW;
  const content = element("div.stack");
  const ontoggle = () =>
    content.hasChildNodes() || fill(content, layOut(value, label, Math.max(leading - 1, 0)));
  return element("details.branch", { ontoggle, open }, element("summary", label), content);
}
