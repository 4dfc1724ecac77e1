// The lists of stored datasets, block models and jobs.

import { get } from "./api.js";
import { button, element, fill } from "./dom.js";
import { counted, recent, words } from "./format.js";
import { problem } from "./notices.js";

const PAGE = 15;
const POLL_MS = 3000;
const ROWS = { points: "point", drillholes: "interval", surface: "triangle" };

export const rowCount = (dataset) => counted(dataset.rows, ROWS[dataset.kind]);
export const jobName = (job) => job.name ?? words(job.kind);
export const isActive = (job) => job.status === "queued" || job.status === "running";
export const statusBadge = (status) => element(`span.status.${status}`, status);

const LISTS = [
  { path: "datasets", title: "Datasets", describe: (dataset) => [dataset.name, rowCount(dataset)] },
  {
    path: "block-models",
    title: "Block models",
    describe: (model) => [model.name, counted(model.blocks, "block")],
  },
  {
    path: "jobs",
    title: "Jobs",
    describe: (job) => [jobName(job), [statusBadge(job.status), " ", recent(job.created_at)]],
  },
].map((list) => ({ ...list, limit: PAGE }));

const nav = document.querySelector("nav");
let timer;
let latest;

export async function refreshSidebar() {
  clearTimeout(timer);
  latest?.abort();
  const { signal } = (latest = new AbortController());
  let pages;
  try {
    pages = await Promise.all(LISTS.map(({ path, limit }) => fetchPage(path, limit, signal)));
  } catch (error) {
    if (!signal.aborted) fill(nav, problem(error), button("Try again", refreshSidebar, "quiet"));
    return;
  }
  const focused = nav.contains(document.activeElement) && document.activeElement.href;
  fill(
    nav,
    LISTS.map((list, at) => section(list, pages[at])),
  );
  links()
    .find((link) => link.href === focused)
    ?.focus();
  markCurrent();
  if (pages.some((page) => page.items.some(isActive))) timer = setTimeout(refreshSidebar, POLL_MS);
}

export function markCurrent() {
  for (const link of links()) link.ariaCurrent = link.hash === location.hash ? "page" : null;
}

function links() {
  return [...nav.querySelectorAll("a")];
}

function section(list, { items, next }) {
  const entry = (item) => {
    const [name, note] = list.describe(item);
    const link = { href: `#/${list.path}/${item.id}`, title: name };
    return element("li", element("a", link, element("span", name), element("small", note)));
  };
  const more = () => {
    list.limit = Math.min(4 * list.limit, 1000);
    refreshSidebar();
  };
  return element(
    "section",
    element("h2", list.title),
    items.length ? element("ul", items.map(entry)) : element("p.note", "None yet"),
    next && list.limit < 1000 && button("Show older", more, "quiet"),
  );
}

function fetchPage(path, limit, signal) {
  return get(`v1/${path}`, path === "jobs" ? { limit, brief: true } : { limit }, signal);
}
