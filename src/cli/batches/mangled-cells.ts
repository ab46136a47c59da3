/** Why a cell should not be trusted, by its place in the column. */
export type Doubts = Map<number, string>;

type Role = "id" | "value";

const DIGITS = /^\d+$/;
const HEX = /^[\da-f]+$/i;
const RETYPE = "format the column as Text and enter it again";

interface Mark {
  pattern: RegExp;
  cause: string;
  /** A cell like this in the same column shows that the form is the column's own. */
  unlessBeside?: RegExp;
}

const FRACTION = /^\d+[.,]\d*[1-9]\d*$/;
const GAINED_DECIMALS = `a whole number that was saved with decimals; ${RETYPE}`;
const BECAME_DATE = `a date, as a spreadsheet makes of 3-1; ${RETYPE}`;
const KEPT_QUOTE = "text with the quote that a spreadsheet puts before it";

const MARKS: readonly Mark[] = [
  {
    // 1E2345 may be hex, so it takes a decimal mark or a plus sign.
    pattern: /^-?\d+(?:[.,]\d+e[+-]?|e\+)\d{1,3}$/i,
    cause: `a number that a spreadsheet rewrote and may have rounded; ${RETYPE}`,
  },
  {
    // In every language: #N/A, #NV, #¡VALOR!, #ДЕЛ/0!, #名前?. A colour such as #FFAACC is none.
    pattern:
      /^#(?:#+|[¡¿]?\p{L}[\p{L}\p{M}_ ./0]*[!?]|(?![A-F]{3,8}$)[\p{Lu}\p{Lo}][\p{Lu}\p{Lo}_ ./]+|Error|n\/a)$|^Err:\d{3}$/u,
    cause: "a spreadsheet's error mark",
  },
  { pattern: /^=[\p{L}$(]+[\d(].*/u, cause: "a formula, not its result" },
  {
    pattern: /^(?:NULL|\(?null\)?|NaN|nan|NaT|<NA>|\\N|undefined|\[object Object\]|System\.\w+\[\])$/,
    cause: "what a program writes where it has no value",
  },
  { pattern: /\ufffd|[ÃÂ][\u0080-\u00bf]/, cause: "text that was once read in the wrong encoding" },
  // A JSON list may span lines.
  { pattern: /^(?!\[).*\p{Cc}/su, cause: "text with a line break, tab or control character" },
  { pattern: /^[\d０-９]*[０-９][\d０-９]*$/, cause: "a number in full-width digits" },
  {
    pattern: /^[1-9]\d{0,2}(?:[,'’\u00a0\u202f]\d{3})+(?:\.0+)?$/,
    cause: `a number with thousands separators; ${RETYPE}`,
  },
  { pattern: /^\d\d?(?:-|\. ?)(?:\p{Lu}\p{Ll}{2}|\d\d\.)$/u, cause: BECAME_DATE },
];

const VALUE_MARKS: readonly Mark[] = [
  ...MARKS,
  // 2.0 is a usual version, and 's-Hertogenbosch a town.
  { pattern: /^\d{3,}[.,]0+$/, cause: GAINED_DECIMALS, unlessBeside: FRACTION },
  { pattern: /^['‘’`´](?:[\dA-Z=+@-]|[a-z]+\d)[^'‘’`´]*$/, cause: KEPT_QUOTE },
];

const ID_MARKS: readonly Mark[] = [
  ...MARKS,
  { pattern: /^\d+[.,]0*$/, cause: GAINED_DECIMALS, unlessBeside: FRACTION },
  { pattern: /^['‘’`´"“”]/, cause: KEPT_QUOTE },
  {
    pattern:
      /^(?:\d\d?[- ](?:\p{Lu}\p{Ll}{2}|JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[- ](?:\d\d){1,2}|(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)-\d\d|(?:\d\d?[./]\d\d?[./](?:19|20)\d\d|(?:19|20)\d\d[-/][01]\d[-/][0-3]\d)(?:[ T]\d\d?:.*)?)$/u,
    cause: BECAME_DATE,
  },
  { pattern: /^[^\p{L}\p{N}]+$/u, cause: "without any letter or digit" },
  { pattern: /\p{Cf}/u, cause: "text with an invisible character" },
];

/** The cells of one column that a spreadsheet or an export has changed from what was typed. */
export function mangledCells(cells: readonly string[], role: Role): Doubts {
  const doubts: Doubts = new Map([
    ...lostZeros(cells, role),
    ...roundedNumbers(cells, role),
    ...strangers(cells, role),
  ]);
  for (const { pattern, cause, unlessBeside } of role === "id" ? ID_MARKS : VALUE_MARKS) {
    if (unlessBeside && cells.some((cell) => unlessBeside.test(cell))) continue;
    for (const [index, cell] of cells.entries()) if (pattern.test(cell)) doubts.set(index, cause);
  }
  return doubts;
}

function doubtsOn(cells: readonly string[], isDoubted: (cell: string) => boolean, cause: string): Doubts {
  return new Map(cells.flatMap((cell, index) => (isDoubted(cell) ? [[index, cause] as const] : [])));
}

/** 101 beside 000102, or beside hex of one width. */
function lostZeros(cells: readonly string[], role: Role): Doubts {
  const hex = cells.filter((cell) => HEX.test(cell));
  const lettered = hex.filter((cell) => cell.length >= 4 && /\d/.test(cell) && !DIGITS.test(cell));
  // As a value, 07 beside 7 is more likely a matter of taste.
  const padded = hex.filter((cell) => (role === "id" ? /^0./ : /^0../).test(cell));
  const isOneWidth = lettered.length > 1 && lettered.every(({ length }) => length === lettered[0]?.length);
  const witnesses = padded.length === 0 && isOneWidth && lettered.length * 2 > hex.length ? lettered : padded;
  const [first] = witnesses;
  if (first === undefined) return new Map();
  const shortest = witnesses.reduce((best, cell) => (cell.length < best.length ? cell : best), first);
  return doubtsOn(
    cells,
    (cell) => DIGITS.test(cell) && cell.length < shortest.length,
    `shorter than ${shortest}, as if it had lost its leading zeros; ${RETYPE}`,
  );
}

/** A spreadsheet keeps 15 digits of a number, and only 6 once it has saved one of 12 or more as 1.23457E+11. */
function roundedNumbers(cells: readonly string[], role: Role): Doubts {
  const isRoundAmount = (cell: string): boolean => role === "value" && /^\d\d0+$/.test(cell);
  const long = cells.filter((cell) => /^[1-9]\d{11,}$/.test(cell) && !isRoundAmount(cell));
  const rounded = new Set<string>();
  for (const kept of [6, 15]) {
    const longer = long.filter(({ length }) => length > kept);
    const endsInZeros = (cell: string): boolean => /^0+$/.test(cell.slice(kept));
    // A run of serial numbers may well begin at a round one.
    const runs = new Set(longer.filter((cell) => !endsInZeros(cell)).map((cell) => cell.slice(0, kept)));
    const suspects = longer.filter((cell) => endsInZeros(cell) && !runs.has(cell.slice(0, kept)));
    const zeros = suspects.reduce((sum, { length }) => sum + length - kept, 0);
    const isAll = suspects.length === longer.length && zeros >= 3;
    for (const cell of suspects) {
      const expectedByChance = longer.length / 10 ** (cell.length - kept);
      if (isAll || expectedByChance < 0.01) rounded.add(cell);
    }
  }
  return doubtsOn(
    cells,
    (cell) => rounded.has(cell),
    `a long number that ends in zeros, as if a spreadsheet had rounded it; ${RETYPE}`,
  );
}

/** The rare cell that is not a plain number in a column of them, or has no digit in a column of serial numbers. */
function strangers(cells: readonly string[], role: Role): Doubts {
  const filled = cells.filter(Boolean);
  const isNearlyAll = ({ length }: readonly string[]): boolean =>
    length >= 2 && filled.length - length <= Math.max(1, filled.length / 10);

  const numbers = filled.filter((cell) => DIGITS.test(cell));
  const widths = new Set(numbers.map(({ length }) => length));
  const isReformatted = (cell: string): boolean =>
    /^[-$€£(]?\d[\d.,'\s]*(?:e-?\d+|[%€)])?$/i.test(cell) &&
    !DIGITS.test(cell) &&
    // A small value may be a measure or a version.
    (role === "id" || /[.,]0+$/.test(cell) || (numbers[0]?.length ?? 0) > 3) &&
    !(HEX.test(cell) && widths.has(cell.length));
  const doubts: Doubts = isNearlyAll(numbers)
    ? doubtsOn(cells, isReformatted, `a number in another form than the rest; ${RETYPE}`)
    : new Map();

  const serials = filled.filter((cell) => /^(?=.*\d)\S{6,}$/.test(cell));
  if (role === "id" || serials.length < 3 || !isNearlyAll([...new Set(serials)])) return doubts;
  const isWord = (cell: string): boolean => /^\D+$/.test(cell) && !/^[a-f:-]{4,}$/i.test(cell);
  const isOneLength = serials.every(({ length }) => length === serials[0]?.length);
  return isOneLength
    ? new Map([...doubts, ...doubtsOn(cells, isWord, "without a digit, unlike the rest of its column")])
    : doubts;
}
