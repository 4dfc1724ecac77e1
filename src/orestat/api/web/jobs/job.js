// A job: its progress while it runs, and then what it found and made.

import { sectionViewer } from "../maps/viewer.js";
import { get, getOrNull } from "../shell/api.js";
import { deleteButton } from "../shell/delete.js";
import { button, card, element, fill, folded, heading } from "../shell/dom.js";
import { save } from "../shell/files.js";
import { json, moment, number, words } from "../shell/format.js";
import { act, attempt, later, problem, warningCard } from "../shell/notices.js";
import { isActive, jobName, statusBadge } from "../shell/sidebar.js";
import { downloadCard, pathOf } from "../tables/parts.js";
import { openEditor } from "./editor.js";
import { figureCard } from "./figures.js";
import { opening } from "./opening.js";
import { progress } from "./progress.js";
import { headline, resultCard } from "./result.js";

export async function jobView(id, signal) {
  const job = await get(`v1/jobs/${id}`, {}, signal);
  const announcement = element("p.unseen", { role: "status" });
  const view = element("div.stack");
  if (!isActive(job)) return fill(view, describe(job, signal));
  const { node, ended } = progress(job, signal);
  attempt(node, async () => {
    const last = await ended;
    fill(view, describe(last, signal));
    fill(announcement, `The job's status is now ${last.status}.`);
  });
  return [fill(view, describe(job, signal, card("Progress", node))), announcement];
}

function describe(job, signal, running) {
  const outlet = element("div");
  const succeeded = job.status === "succeeded";
  const seconds = (Date.parse(job.finished_at) - Date.parse(job.started_at)) / 1000;
  const took = seconds >= 0 && ` · ${number(Number(seconds.toPrecision(3)))} s`;
  const status = !running && [" ", statusBadge(job.status)];
  const specText = element("pre", { tabIndex: 0 }, json(job.spec));
  return [
    heading(
      [`${words(job.kind)} job · ${moment(job.created_at)}`, took, status],
      jobName(job),
      succeeded && reportActions(job, outlet),
      button("Edit and run again", () => openEditor(job.spec)),
      !running && deleteButton(`v1/jobs/${job.id}`, jobName(job), outlet),
    ),
    outlet,
    running,
    job.error && problem(new Error(job.error.detail)),
    job.status === "cancelled" && element("p.advice", "It was cancelled, and made nothing."),
    succeeded && [headline(job), job.result.basis && later(() => opening(job, signal))],
    warningCard(job.warnings),
    succeeded && [later(() => products(job, signal)), figureCard(job, signal), resultCard(job)],
    folded("Spec, with every default filled in", specText),
  ];
}

function reportActions(job, outlet) {
  // With `opener`, the new tab starts with this one's key.
  const link = { href: `web/report.html#${job.id}`, target: "_blank", rel: "opener" };
  const download = () => save(`v1/jobs/${job.id}/report`, { name: `${jobName(job)}.html` });
  const keep = button("Save the report", () => act(keep, outlet, download));
  const workbook = () => save(`v1/jobs/${job.id}/tables.xlsx`);
  const tables = button("Save the tables", () => act(tables, outlet, workbook));
  return [element("a.button.primary", link, "Open the report"), keep, tables];
}

/** The block model or the dataset that the job made, and any mesh beside it. */
function products({ result: { block_model: model, dataset, surface } }, signal) {
  return Promise.all([
    model && product("block model", `v1/block-models/${model}`, signal),
    dataset && product("dataset", `v1/datasets/${dataset}`, signal),
    surface && product("mesh", `v1/datasets/${surface}`, signal),
  ]);
}

async function product(noun, path, signal) {
  const made = await getOrNull(path, signal);
  if (!made) return element("p.advice", `The ${noun} that it made has been deleted.`);
  const link = element("a", { href: `#/${pathOf(made)}` }, made.name);
  const exports = downloadCard(made);
  exports.firstChild.after(element("p", `This job made the ${noun} `, link, "."));
  return [made.grid && (await sectionViewer(made, signal)), exports];
}
