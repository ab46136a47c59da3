import type { Command } from "commander";
import { printable } from "../common/printable.js";
import { writeErrorLine, writeLine } from "./terminal.js";

export { printable };

export function wantsJson(command: Command): boolean {
  return command.optsWithGlobals().json === true;
}

/** Prints a result: as JSON with `--json`, else in the words given. */
export function print<T>(command: Command, result: T, describe: (result: T) => string): void {
  const text = wantsJson(command) ? JSON.stringify(result, null, 2) : describe(result);
  if (text !== "") writeLine(text);
}

/** Remarks go to standard error, so that standard output can be piped. */
export function remark(text: string): void {
  writeErrorLine(printable(text));
}

type Cell = string | number | boolean | readonly string[] | null | undefined;

function cellText(cell: Cell): string {
  return printable(Array.isArray(cell) ? cell.join(", ") : String(cell ?? ""));
}

function aligned(rows: readonly string[][]): string {
  const widths: number[] = [];
  for (const row of rows)
    for (const [index, cell] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, cell.length);
  const line = (row: string[]): string =>
    row.map((cell, index) => cell.padEnd(widths[index] ?? 0)).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}

export function table<Row>(rows: readonly Row[], columns: Record<string, (row: Row) => Cell>): string {
  if (rows.length === 0) return "(none)";
  const cells = rows.map((row) => Object.values(columns).map((column) => cellText(column(row))));
  return aligned([Object.keys(columns), ...cells]);
}

/** One label and value a line. Empty values are left out. */
export function fields(values: Record<string, Cell>): string {
  const rows = Object.entries(values).map(([label, value]) => [`${label}:`, cellText(value)]);
  return aligned(rows.filter(([, value]) => value !== ""));
}

export function formatTags(tags: Record<string, string>): string[] {
  return Object.entries(tags).map(([key, value]) => `${key}=${value}`);
}

/** One word for a POSIX shell. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
