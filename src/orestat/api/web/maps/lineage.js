// The jobs that made the columns of a block model.

import { get, getOrNull } from "../shell/api.js";
import { loadSamples } from "../tables/samples.js";

/** Those that worked on its blocks, newest first. A job that was deleted is still among them. */
export async function lineage(model, signal) {
  const { steps } = await get(`v1/block-models/${model.id}/lineage`, {}, signal);
  return steps
    .filter(({ spec }) => spec?.block_model || spec?.target?.block_model || spec?.target?.grid)
    .map((step) => ({ ...step, id: step.job }))
    .reverse()
    .flatMap(forEachVariable);
}

/** A job of several variables as a job for each. */
function forEachVariable(job) {
  const { variables, by_variable: own } = job.spec;
  if (!variables || !own) return [job];
  return variables.map((variable) => ({
    ...job,
    spec: { ...job.spec, variable, output: own[variable].output },
  }));
}

/** The estimations and simulations that wrote a column, newest first. Failing that, any. */
export function makers(jobs, column) {
  const sampled = jobs.filter(({ kind }) => kind === "estimation" || kind === "simulation");
  const own = sampled.filter((job) => column && wrote(job, column));
  return own.length ? own : sampled;
}

const ROLES = {
  estimation: ["estimate", "variance", "diagnostic", "probability", "metal", "code"],
  simulation: ["realization", "mean", "variance", "quantile", "probability"],
};

function wrote({ kind, spec }, { name, role }) {
  const prefix = `${spec.output ?? spec.variable}_`;
  return name.startsWith(prefix) && ROLES[kind].includes(role);
}

/** Whether the column is in the unit of the job's samples, so that one scale serves both. */
export function holdsGrades(job, column) {
  const isGrade = ["estimate", "realization", "mean", "quantile"].includes(column.role);
  return isGrade && column.variable === job.spec.variable;
}

/** Every sample of the job's dataset that has its variable; null if they can't be had. */
export async function samplesOf({ spec }, signal) {
  const dataset = spec.dataset && (await getOrNull(`v1/datasets/${spec.dataset}`, signal));
  return dataset ? loadSamples(dataset, spec.variable, signal) : null;
}
