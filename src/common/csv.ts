import { stringify } from "csv-stringify/sync";
import { printable } from "./printable.js";

export type CsvCell = string | number | boolean | null | undefined;

/** RFC 4180 rows. A cell that a spreadsheet would run as a formula gets a leading apostrophe; control characters are escaped. */
export function toCsv(rows: readonly (readonly CsvCell[])[]): string {
  return stringify(
    rows.map((row) => row.map(asText)),
    // Quoted throughout: where the list separator is a semicolon, one inside a bare cell would start a new cell.
    { record_delimiter: "windows", quoted_string: true },
  );
}

function asText(cell: CsvCell): string | number {
  if (typeof cell === "number") return cell;
  const text = String(cell ?? "");
  return printable(/^\s*[=+\-@＝＋－＠]|^[\t\r]/.test(text) ? `'${text}` : text);
}
