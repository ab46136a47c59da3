import { looseName } from "../../api/batches.js";
import { quote } from "../../common/errors.js";
import type { Table } from "./csv-table.js";
import { mangledCells } from "./mangled-cells.js";
import { oddRows } from "./odd-rows.js";

/** What the user has said is meant. */
export interface Acceptance {
  accept?: string[] | undefined;
  acceptColumn?: string[] | undefined;
}

export const ACCEPTANCE_ADVICE =
  "Mend or remove those rows. If a cell is meant as it stands, add --accept TEXT, or --accept-column HEADING for a whole column. " +
  "For a column of notes, add --ignore-column HEADING";

/** What shows that a list is not, or no longer, one of devices as they were typed. A certificate would carry it for years. */
export function doubtsAbout(
  { headings, rows }: Table,
  columns: { id: number; csrs: readonly number[]; values: readonly number[] },
  { accept = [], acceptColumn = [] }: Acceptance,
): string[] {
  const found: { number: number; text: string }[] = [];
  const accepted = new Set(accept);
  const isJudged = (column: number): boolean =>
    !acceptColumn.map(looseName).includes(looseName(headings[column] ?? ""));

  const listed = rows
    .map(({ number, cells }) => ({
      number,
      cells,
      id: cells[columns.id] ?? "",
      others: [...columns.csrs, ...columns.values].map((column) => cells[column] ?? ""),
      // A footer may have a count in that column.
      hasCsr: columns.csrs.some((column) => /\p{L}/u.test(cells[column] ?? "")),
    }))
    .filter(({ id }) => id !== "");

  const mangledIds = new Set<number>();
  for (const column of [columns.id, ...columns.values].filter(isJudged)) {
    const cells = listed.map((row) => row.cells[column] ?? "");
    for (const [index, cause] of mangledCells(cells, column === columns.id ? "id" : "value")) {
      const [number, cell] = [listed[index]?.number ?? 0, cells[index] ?? ""];
      if (column === columns.id) mangledIds.add(number);
      if (!accepted.has(cell))
        found.push({ number, text: `${quote(headings[column] ?? "")} is ${quote(cell)}, ${cause}` });
    }
  }

  const rest = isJudged(columns.id) ? listed.filter(({ number }) => !mangledIds.has(number)) : [];
  for (const [index, cause] of oddRows(rest)) {
    const { number = 0, id = "" } = rest[index] ?? {};
    if (!accepted.has(id)) found.push({ number, text: `${cause}, so ${quote(id)} may be no device` });
  }
  return found
    .sort((left, right) => left.number - right.number)
    .map(({ number, text }) => `row ${number}: ${text}`);
}
