import { CsvError, parse } from "csv-parse/sync";
import { looseName } from "../../api/batches.js";
import { badInput, GatewayError, quote } from "../../common/errors.js";
import { decodeText } from "../../common/text.js";

export interface Row {
  /** As a spreadsheet counts them. */
  number: number;
  cells: string[];
}

export interface Table {
  headings: string[];
  rows: Row[];
}

export interface TableOptions {
  path: string;
  /** The heading row is the first that has one of these, as `looseName` gives them. */
  idHeadings: readonly string[];
  /** A legacy code page, which no file can announce. */
  encoding?: string | undefined;
  /** Of a workbook. */
  sheet?: string | undefined;
}

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_ROWS_ABOVE_HEADINGS = 30;

/** Reads a workbook or a CSV file, whatever it is named. */
export async function readAnyTable(bytes: Uint8Array, options: TableOptions): Promise<Table> {
  const { path, sheet } = options;
  const start = String.fromCharCode(...bytes.subarray(0, 4));
  if (start === "\xd0\xcf\x11\xe0") {
    const advice = 'save it as .xlsx without a password, or as "CSV UTF-8"';
    throw badInput("device_list_invalid", `${path} is an .xls workbook, or one with a password; ${advice}`);
  }
  if (start !== "PK\x03\x04") return readTable(bytes, options);

  const { readWorkbook } = await import("./workbook.js");
  const sheets = await readWorkbook(bytes, path);
  const namesOf = (some: readonly { name: string }[]): string =>
    some.map(({ name }) => quote(name)).join(", ");
  const chosen = sheets.filter(
    ({ name }) => sheet === undefined || name.toLowerCase() === sheet.toLowerCase(),
  );
  if (chosen.length === 0)
    throw badInput("device_list_invalid", `${path} has no such sheet; it has ${namesOf(sheets)}`);
  const lists = chosen
    .map(({ name, rows }) => ({ name, rows, index: headingRowIn(rows, options) }))
    .filter(({ index }) => index !== -1);
  const [list, another] = lists;
  if (!list) throw noIdColumn(options);
  if (another) {
    const detail = `${path} has device lists on the sheets ${namesOf(lists)}; choose one with --sheet`;
    throw badInput("device_list_invalid", detail);
  }
  return tableBelow(
    list.rows.map((cells) => cells.map(cleanCell)),
    list.index,
  );
}

/** Reads CSV as spreadsheets save it: any Unicode encoding or separator, a title above the headings, empty rows. */
export function readTable(bytes: Uint8Array, options: TableOptions): Table {
  const text = textOf(bytes, options);

  // The separator that splits the heading row into the most columns is the one in use.
  const [best] = DELIMITERS.map((delimiter) => {
    const top = topRows(text, delimiter);
    const index = headingRowIn(top, options);
    return { delimiter, index, width: top[index]?.length ?? 0 };
  })
    .filter(({ index }) => index !== -1)
    .sort((left, right) => right.width - left.width);
  if (!best) throw noIdColumn(options);
  return tableBelow(parseRows(text, { delimiter: best.delimiter, path: options.path }), best.index);
}

function headingRowIn(rows: readonly string[][], { idHeadings }: TableOptions): number {
  return rows
    .slice(0, MAX_ROWS_ABOVE_HEADINGS)
    .findIndex((cells) => cells.some((cell) => idHeadings.includes(looseName(cell))));
}

function noIdColumn({ path, idHeadings }: TableOptions): GatewayError {
  const advice = `No row has a heading such as ${quote(idHeadings[0] ?? "")}; add one, or name it with --id-column`;
  return badInput("device_list_invalid", `${path} has no column of device ids. ${advice}`);
}

function tableBelow(all: readonly string[][], headingRow: number): Table {
  const headings = all[headingRow] ?? [];
  const looseHeadings = headings.map(looseName).join();
  const rows = all
    .map((cells, at) => ({ number: at + 1, cells }))
    .slice(headingRow + 1)
    // Joined exports repeat their headings.
    .filter(
      ({ cells }) => cells.some((cell) => cell !== "") && cells.map(looseName).join() !== looseHeadings,
    );
  return { headings, rows };
}

function textOf(bytes: Uint8Array, { path, encoding }: TableOptions): string {
  try {
    const text = encoding
      ? new TextDecoder(encoding, { fatal: true }).decode(bytes)
      : decodeText(bytes, path);
    // Excel does not count its separator hint as a row. DOS tools end a file with Ctrl-Z.
    return text.replace(/^"?sep=."?(?:\r\n|\r|\n)/i, "").replace(/\p{Cc}+$/u, "");
  } catch (error) {
    const detail =
      error instanceof GatewayError
        ? `${error.message}, or name its code page with --encoding`
        : `${path} cannot be read as ${quote(encoding ?? "")}`;
    throw badInput("text_encoding_invalid", detail);
  }
}

const LENIENT = { record_delimiter: ["\r\n", "\n", "\r"], relax_column_count: true, relax_quotes: true };

function topRows(text: string, delimiter: string): string[][] {
  const rows: string[][] = [];
  try {
    parseWith(text, { delimiter, rows, to: MAX_ROWS_ABOVE_HEADINGS });
  } catch (error) {
    // A fault below the headings is reported once the separator is known.
    if (!(error instanceof CsvError)) throw error;
  }
  return rows;
}

function parseRows(text: string, { delimiter, path }: { delimiter: string; path: string }): string[][] {
  const rows: string[][] = [];
  try {
    parseWith(text, { delimiter, rows });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause =
      error.code === "CSV_QUOTE_NOT_CLOSED" ? "a quote is never closed" : "its quotes do not pair up";
    throw badInput("device_list_invalid", `${path}, row ${rows.length + 1}: ${cause}`);
  }
  return rows;
}

/** Adds to `rows` as it goes, so that a failure shows how far it came. */
function parseWith(
  text: string,
  { delimiter, rows, to }: { delimiter: string; rows: string[][]; to?: number },
): void {
  parse(text, {
    ...LENIENT,
    delimiter,
    to,
    // Lets a quoted cell follow ", ". With tabs it would swallow empty cells.
    ltrim: delimiter !== "\t",
    on_record(cells: string[]): string[] {
      rows.push(cells.map(cleanCell));
      return [];
    },
  });
}

/** `="007"` is how exports keep Excel from dropping leading zeros. */
function cleanCell(cell: string): string {
  const trimmed = cell.replace(/[\u200b\ufeff]/g, "").trim();
  return /^="[^"]*"$/.test(trimmed) ? trimmed.slice(2, -1) : trimmed;
}
