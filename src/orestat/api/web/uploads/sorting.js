// Telling what each dropped file is for, and which of them make one upload.

export const TABLES = ["collar", "survey", "assay", "lithology"];
export const USES = [
  ["file", "Points, a solid or a workbook"],
  ["collar", "Drillhole collars"],
  ["survey", "Drillhole surveys"],
  ["assay", "Drillhole assays"],
  ["lithology", "Drillhole lithology"],
  ["blocks", "A block model"],
];

const MESH = /\.(dxf|stl|obj|str|dtm)(\.gz)?$/i;
const SURPAC = /\.(str|dtm)$/i;
const WORKBOOK = /\.(xls[xmb]?|ods)$/i;
const NAMED = {
  collar: /collar|header|boca|cabecera/i,
  survey: /surv|desvia|trayect/i,
  lithology: /lith|lito|geol|rock|roca/i,
  assay: /assay|sampl|grade|ley|ensay|muestra/i,
};

const hasIntervals = (names) => names.some((name) => /from|desde/i.test(name));

export const isMesh = ({ file }) => MESH.test(file.name);
export const isWorkbook = ({ file }) => WORKBOOK.test(file.name);

/** `{file, use, names}`. The use is a first guess, from the file's name and its first line. */
export async function examine(file, inCompany) {
  const names = await header(file);
  return { file, names, use: MESH.test(file.name) ? "file" : guess(file.name, names, inCompany) };
}

async function header(file) {
  const [line] = (await file.slice(0, 8192).text()).split(/[\r\n]/);
  const names = line.split(/[,;\t|]/).map((name) => name.replaceAll('"', "").trim());
  return names.length > 1 && !/[\0-\b]/.test(line) ? names : [];
}

function guess(fileName, names, inCompany) {
  const has = (pattern) => names.some((name) => pattern.test(name));
  const located = has(/^x|[_ ]x$|^(mid|collar)x|east|este/i);
  const named = Object.keys(NAMED).find((table) => NAMED[table].test(fileName));
  if (named === "collar") return named;
  if (located) {
    if (/block|(^|[^a-z])bm([^a-z]|$)/i.test(fileName) && !named) return "blocks";
    const collars = has(/hole|bhid|dhid|sondaje/i) && !has(/from|desde/i) && !named;
    return inCompany && collars ? "collar" : "file";
  }
  if (has(/dip|incl|manteo/i) && has(/az|brg|bearing/i)) return "survey";
  if (has(/from|desde/i)) {
    const logged = named ? named === "lithology" : has(NAMED.lithology);
    return logged ? "lithology" : "assay";
  }
  return (inCompany && named) || "file";
}

/** The drillhole tables go together, as does a Surpac pair. Any other file goes alone. */
export function batches(entries) {
  const found = new Map();
  for (const entry of entries) {
    const pair = SURPAC.test(entry.file.name) && entry.file.name.slice(0, -3).toLowerCase();
    const key = TABLES.includes(entry.use) ? TABLES : pair || entry;
    found.set(key, [...(found.get(key) ?? []), entry]);
  }
  const order = (batch) => (isMesh(batch[0]) ? 1 : 0);
  return [...found.values()].sort((a, b) => order(a) - order(b));
}

/** Whether it is or may be drillholes. A flat table shows that only once it has been read. */
export const mayBeHoles = (entry) =>
  TABLES.includes(entry.use) ||
  (entry.use === "file" && (isWorkbook(entry) || entry.flat || hasIntervals(entry.names)));

/** What a set of drillholes still needs, if anything. One that extends another needs nothing. */
export function lacking(entries, extending = false) {
  const has = (use) => entries.some((entry) => entry.use === use);
  if (extending || !TABLES.some(has)) return null;
  if (!has("collar")) return "the collars";
  return has("assay") || has("lithology") ? null : "the assays or the lithology";
}
