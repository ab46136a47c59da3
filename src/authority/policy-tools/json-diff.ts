import { structuredPatch } from "diff";

/** Finding the shortest diff is quadratic in its length. Past this many lines, the whole text is shown as replaced. */
const MAX_EDIT_LINES = 1000;

export interface DiffSide {
  label: string;
  /** Undefined for something that does not exist. */
  value: unknown;
}

function linesOf({ value }: DiffSide): string[] {
  return value === undefined ? [] : JSON.stringify(value, null, 2).split("\n");
}

/** A unified diff of two values as indented JSON; empty if they are equal. */
export function diffJson(before: DiffSide, after: DiffSide): string {
  const [old, fresh] = [linesOf(before), linesOf(after)];
  const text = (lines: string[]): string => lines.map((line) => `${line}\n`).join("");
  const patch = structuredPatch("", "", text(old), text(fresh), "", "", {
    context: 3,
    maxEditLength: MAX_EDIT_LINES,
  });
  const hunks = patch?.hunks ?? [
    {
      oldStart: 1,
      oldLines: old.length,
      newStart: 1,
      newLines: fresh.length,
      lines: [...old.map((line) => `-${line}`), ...fresh.map((line) => `+${line}`)],
    },
  ];
  if (hunks.length === 0) return "";
  // An empty range is named by the line before it.
  const range = (start: number, count: number): string => `${count === 0 ? start - 1 : start},${count}`;
  const body = hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@`,
    ...lines,
  ]);
  return text([`--- ${before.label}`, `+++ ${after.label}`, ...body]);
}
