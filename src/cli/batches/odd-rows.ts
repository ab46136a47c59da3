import type { Doubts } from "./mangled-cells.js";

export interface ListedRow {
  /** As a spreadsheet counts them, so a gap is an empty row. */
  number: number;
  id: string;
  /** Its cells other than the id. */
  others: readonly string[];
  /** Only a device has one. */
  hasCsr: boolean;
}

const MAX_FOOTER_ROWS = 8;

/** What an id may have that sets it apart, if the other ids lack it. */
const TRAITS: readonly { has: RegExp; difference: string }[] = [
  { has: /\s/, difference: "has spaces" },
  { has: /(?:\S+\s+){4}/, difference: "reads like a sentence" },
  { has: /[()[\]{}<>*=!?#©,;]|:(?:\s|$)/, difference: "has punctuation" },
  { has: /^\D*$/, difference: "has no digit" },
  { has: /^\P{L}*$/u, difference: "has no letter" },
  { has: /\p{L}{3}/u, difference: "holds a word" },
  { has: /^\P{Script=Latin}*\p{Lo}\P{Script=Latin}*$/u, difference: "is in another script" },
  { has: /^\P{Script=Latin}*\p{Script=Cyrillic}/u, difference: "is in another script" },
  { has: /^\D*\p{Lu}\D*$/u, difference: "is a word with capitals" },
  { has: /^\D*\p{Ll}\D*$/u, difference: "is a word with small letters" },
];

/** Among ids that are themselves words, nothing but its meaning sets a label apart. */
const TOTALS_LABEL = /^(?:(?:grand |sub-?)?totals?|sum|summe|gesamt(?:ergebnis|summe)?):?$/i;

/** The separators of an id, and whether it has a digit: PUMP-001 and V-17 are of one form. */
function formOf(id: string): string {
  return id.replace(/[\p{L}\p{M}\p{N}]+/gu, "w") + (/\d/.test(id) ? "9" : "");
}

function prefixOf(id: string): string {
  return /^\p{L}*/u.exec(id)?.[0] ?? "";
}

function countsOf<Key>(keys: readonly Key[]): Map<Key, number> {
  const counts = new Map<Key, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return counts;
}

/** The rows that are no devices, to judge by the rest: footers, subtotals, page breaks and remarks. */
export function oddRows(rows: readonly ListedRow[]): Doubts {
  const isDevice = deviceTest(rows);
  const doubts: Doubts = new Map([...rareRows(rows, isDevice), ...footerRows(rows, isDevice)]);
  for (const [index, { id, hasCsr }] of rows.entries()) {
    if (!hasCsr && TOTALS_LABEL.test(id)) doubts.set(index, "it is a row of totals");
  }
  return doubts;
}

type DeviceTest = (row: ListedRow) => boolean;

/** A list may mix products. So a row is a device if it has a CSR, or company of its own sort. */
function deviceTest(rows: readonly ListedRow[]): DeviceTest {
  const ids = rows.map(({ id }) => id);
  const familyOf = (id: string): string => id.replace(/\d+/g, "9");
  const families = countsOf(ids.map(familyOf));
  const isHex = (id: string): boolean => /^\{?[\da-f:.-]{4,}\}?$/i.test(id);
  const hexShape = (id: string): string => id.replace(/[\da-f]/gi, "h");
  const hexShapes = countsOf(ids.filter(isHex).map(hexShape));
  // Among random codes of one length, some have no digit or no letter by chance.
  const codes = ids.filter(isCode);
  const alphabet = codes.some((id) => /[A-Z]/.test(id)) ? /[\dA-Z]/g : /[\da-z]/g;
  const codeShape = (id: string): string => id.replace(alphabet, "9");
  const layouts = new Set(codes.map((id) => id.replace(/\d/g, "9").replace(/[a-z]/gi, "a")));
  const isRandom = layouts.size > 1 && new Set(codes.map(familyOf)).size * 2 > codes.length;
  const codeShapes = countsOf(isRandom ? codes.filter(({ length }) => length >= 6).map(codeShape) : []);
  const isName = (id: string): boolean => /^[a-z][a-z._-]*$/.test(id);
  const domains = countsOf(ids.map(domainOf));
  // One name after dev-1 and gw-1 is still odd.
  const hasNames = ids.filter(isName).length > 1 && ids.some((id) => !isName(id) && /^[a-z]/.test(id));
  const isAllNames = ids.every(isName);

  return ({ id, hasCsr }) =>
    hasCsr ||
    (/^[\p{L}\p{N}_./:-]+$/u.test(id) && (families.get(familyOf(id)) ?? 0) > 1) ||
    (isHex(id) && (hexShapes.get(hexShape(id)) ?? 0) > 1) ||
    (codeShapes.get(codeShape(id)) ?? 0) * 2 > codes.length ||
    (isName(id) && (hasNames || isAllNames)) ||
    (domainOf(id) !== undefined && (domains.get(domainOf(id)) ?? 0) > 1);
}

function domainOf(id: string): string | undefined {
  return /^[\w-]+[.@]((?:[\w-]+\.)*[a-z]{2,})$/.exec(id)?.[1];
}

/** Anywhere in a list whose other ids keep to one form. */
function rareRows(rows: readonly ListedRow[], isDevice: DeviceTest): Doubts {
  const doubts: Doubts = new Map();
  const usualCells = usuallyFilled(rows);
  for (const { has, difference } of TRAITS) {
    const rest = rows.filter(({ id }) => !has.test(id));
    const holders = rows.length - rest.length;
    const forms = countsOf(rest.map(({ id }) => formOf(id)));
    const isUniform = [...forms].some(([form, count]) => form.endsWith("9") && count >= 0.8 * rest.length);
    if (holders >= rest.length || !isUniform) continue;
    const isRare = holders <= Math.max(1, rows.length / 10);
    for (const [index, row] of rows.entries()) {
      if (doubts.has(index) || !has.test(row.id) || isDevice(row) || isCode(row.id)) continue;
      const isBare = usualCells.some((column) => !row.others[column]);
      // Subtotals can be many, but then they have spaces or leave cells empty.
      if (isRare || isBare || (/\s/.test(row.id) && holders * 2 <= rest.length))
        doubts.set(index, `it ${difference}, unlike the other ids`);
    }
  }
  return doubts;
}

/** Letters and digits in one piece, such as GW-7, as no person or report writes a remark. */
function isCode(id: string): boolean {
  return /^(?=.*\d)(?=.*\p{L})[\p{L}\p{N}_./-]+$/u.test(id);
}

/** The columns that more than half of the rows fill. */
function usuallyFilled(rows: readonly ListedRow[]): number[] {
  const columns = [...(rows[0]?.others.keys() ?? [])];
  return columns.filter((column) => rows.filter(({ others }) => others[column]).length * 2 > rows.length);
}

/** The longest run of rows at the end of which each differs from all the rows above that run. */
function footerRows(rows: readonly ListedRow[], isDevice: DeviceTest): Doubts {
  for (let start = Math.max(1, rows.length - MAX_FOOTER_ROWS); start < rows.length; start++) {
    const body = rows.slice(0, start);
    const tail = rows.slice(start);
    // A second product, such as Valve 1 and Valve 2, would otherwise outvote a short first one.
    if (tail.length > 3 * body.length) continue;
    const doubts: Doubts = new Map();
    for (const [offset, row] of tail.entries()) {
      const cause = row.hasCsr
        ? undefined
        : (asCount(row, body) ?? (isDevice(row) ? undefined : differenceFrom(body, row, tail)));
      if (cause === undefined) break;
      doubts.set(start + offset, cause);
    }
    if (doubts.size === tail.length) return doubts;
  }
  return new Map();
}

/** A bare count or sum under a column of numbers. */
function asCount({ id }: ListedRow, body: readonly ListedRow[]): string | undefined {
  const ids = body.map((row) => row.id);
  if (Number(id) === body.length && ids.every(({ length }) => length > id.length))
    return "it is the count of the rows above";
  const width = ids[0]?.length ?? 0;
  const isOneWidth = ids.length > 2 && ids.every((other) => other.length === width && /^\d+$/.test(other));
  if (isOneWidth && /^\d+$/.test(id) && id.length < width - 1) return "it is much shorter than the ids above";
  return isSum(id, ids) ? "it is the sum of the ids above" : undefined;
}

function isSum(cell: string | undefined, above: readonly (string | undefined)[]): boolean {
  const sum = above.reduce((total, text) => total + Number(text), 0);
  // 10, 20, 30 is only counting.
  const isNext = above.length === 2 && Number(above[1]) === 2 * Number(above[0]);
  return above.length > 1 && sum > 0 && Number(cell) === sum && !isNext && above.every(Number);
}

function differenceFrom(
  body: readonly ListedRow[],
  { id, others }: ListedRow,
  tail: readonly ListedRow[],
): string | undefined {
  const prefix = prefixOf(id);
  const prefixes = new Set(body.map((row) => prefixOf(row.id).toLowerCase()));
  // Pump 3 after pump_a is untidy, but PUMP Total is no device.
  if (prefix.length > 1 && prefixes.has(prefix.toLowerCase()) && /^\S+(?: \d+)?$/.test(id)) return undefined;
  if (/\p{Ll}{3}/u.test(id) && body.length > 2 && !body.some((row) => /\p{Ll}/u.test(row.id)))
    return "it holds a word in small letters, unlike the ids above";
  const trait = TRAITS.find(({ has }) => has.test(id) && !body.some((row) => has.test(row.id)));
  if (trait && !isCode(id)) return `it ${trait.difference}, unlike the ids above`;

  // Any new product begins differently, so that counts only with a second sign.
  if (body.some((row) => prefixOf(row.id) === prefix && formOf(row.id) === formOf(id))) return undefined;
  const hasNewForm = !body.some((row) => formOf(row.id) === formOf(id));
  if (hasNewForm && prefixes.size === 1 && body.length > 1 && /^\p{L}+$/u.test(id))
    return "it is one word, and begins unlike the ids above";
  const column = (at: number): (string | undefined)[] => body.map((row) => row.others[at]);
  if (others.some((cell, at) => cell === "" && column(at).every(Boolean)) && (hasNewForm || !isCode(id)))
    return "it leaves empty what all the rows above fill";
  if (!isCode(id) && others.some((cell, at) => isSum(cell, column(at))))
    return "it holds the sum of the rows above";
  if (
    (hasNewForm || /\s/.test(id)) &&
    Number(/^\D*(\d+)\D*$/.exec(id)?.[1]) === body.length &&
    !isNumbered(body, id)
  )
    return "it holds the count of the rows above";
  const span = (body.at(-1)?.number ?? 0) - (body[0]?.number ?? 0) + 1;
  const isSetApart = span === body.length && (tail[0]?.number ?? 0) > (body.at(-1)?.number ?? 0) + 1;
  if (isSetApart && body.length > 1 && !isCode(id) && prefixes.size === 1)
    return "an empty row sets it apart, and it begins unlike the ids above";
  return undefined;
}

/** In a list of mixed forms, one more that happens to hold the count is no sign. */
function isNumbered(body: readonly ListedRow[], id: string): boolean {
  return isCode(id) && new Set(body.map((row) => formOf(row.id))).size > 1;
}
