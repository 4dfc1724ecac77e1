// The samples and weights behind one block.

import { get, getOrNull } from "../shell/api.js";
import { element, facts, table } from "../shell/dom.js";
import { counted, number } from "../shell/format.js";

const MOST_ROWS = 200;

/** The explanation by the newest of the jobs that selected this block, with that `job`. */
export async function explain(jobs, place, signal) {
  let found = null;
  for (const job of jobs.filter(({ kind }) => kind === "estimation")) {
    if (!(await getOrNull(`v1/jobs/${job.id}`, signal))) break; // it was deleted
    const query = { ...place, variable: job.spec.variable };
    found = { job, ...(await get(`v1/jobs/${job.id}/explain`, query, signal)) };
    if (found.block.reason !== "not_selected") break;
  }
  return found;
}

const indicatorRow = ({ cutoff, code, kriged, corrected }) => [
  code ?? `${number(cutoff)} or more`,
  kriged.toFixed(3),
  corrected.toFixed(3),
];

export function explanation({ job, block, samples, constant, logarithmic, indicators }, unit) {
  const { variable } = job.spec;
  if (block.estimate === null) {
    const reason = (block.reason ?? "unknown").replaceAll("_", " ");
    return element("p.advice", `${variable} was not estimated here: ${reason}.`);
  }
  const holes = new Set(samples.map(({ hole }) => hole).filter((hole) => hole !== null));
  // A secondary's weight has another unit, so it is in no sum and has no bar.
  const own = samples.filter((sample) => sample.variable === samples[0].variable);
  const sum = own.reduce((total, { weight }) => total + weight, 0);
  const heaviest = own.reduce((most, { weight }) => Math.max(most, Math.abs(weight)), 0);
  const row = ({ hole, row, value, distance, weight, variable: of }) => {
    const name = hole ?? `row ${row}`;
    if (of !== samples[0].variable) {
      return [`${name}, ${of}`, number(value), number(distance), number(weight)];
    }
    const bar = element(weight < 0 ? "i.weight.negative" : "i.weight");
    bar.style.width = `${(32 * Math.abs(weight)) / heaviest}px`;
    return [name, number(value), number(distance), [bar, weight.toFixed(3)]];
  };
  const headings = [holes.size ? "Hole" : "Sample", "Value", `Distance (${unit})`, "Weight"];
  const term = logarithmic ? "weight × ln(value)" : "weight × value";
  const total = `${constant ? `${number(constant)} plus ` : ""}the sum of ${term}`;
  return [
    facts([
      ["Likeliest", block.code],
      [block.code === null ? "Estimate" : "Its probability", number(block.estimate)],
      ["Variance", block.variance !== null && number(block.variance)],
      ["Domain", block.domain],
      ["Pass", block.pass],
      [
        "From",
        counted(samples.length, "sample") +
          (holes.size ? ` in ${counted(holes.size, "hole")}` : ""),
      ],
    ]),
    indicators.length > 0 &&
      table("Indicators", ["Indicator", "Kriged", "Corrected"], indicators.map(indicatorRow)),
    table("Samples behind the block", headings, samples.slice(0, MOST_ROWS).map(row)),
    element(
      "p.note",
      samples.length > MOST_ROWS && `These are the nearest ${MOST_ROWS}. `,
      indicators.length > 0 && block.code === null
        ? "The estimate is the mean of the corrected distribution. These are the weights of a middling variogram."
        : `The estimate is ${logarithmic ? "the exponential of " : ""}${total}.`,
      ` The weights${own.length < samples.length ? ` of ${samples[0].variable}` : ""} add up to ${sum.toFixed(3)}.`,
      " On the map, samples off the section are projected onto it.",
    ),
  ];
}
