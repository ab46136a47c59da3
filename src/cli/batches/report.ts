import { toCsv } from "../../common/csv.js";
import { fields, printable } from "../output.js";
import type { Result, Status } from "./tally.js";

export const REPORT_FILE = "report.csv";

const HEADINGS = ["id", "source", "status", "serial", "certificate", "key", "batch", "code", "detail"];

/** With a byte-order mark, without which Excel reads UTF-8 as a legacy code page. */
export function reportCsv(results: readonly Result[]): string {
  const rows = results.map((result) => {
    const { id, source, status, serial, certificateFile, keyFile, batchId, code, detail, warnings } = result;
    return [
      id,
      source,
      status,
      serial,
      certificateFile,
      keyFile,
      batchId,
      code,
      detail ?? warnings?.join(" "),
    ];
  });
  return `\ufeff${toCsv([HEADINGS, ...rows])}`;
}

export type Summary = Record<Status, number> & {
  report: string;
  problems: Pick<Result, "id" | "source" | "code" | "detail">[];
  /** About certificates that were issued. */
  warnings: (Pick<Result, "id" | "source"> & { detail: string })[];
};

export function summarize(results: readonly Result[], report: string): Summary {
  const counts = { issued: 0, failed: 0, pending: 0, changed: 0, unlisted: 0 };
  for (const { status } of results) counts[status]++;
  const problems = results.flatMap(({ id, source, code, detail }) =>
    code ? [{ id, source, code, detail }] : [],
  );
  const warnings = results.flatMap(({ id, source, status, warnings = [] }) =>
    status === "issued" ? warnings.map((detail) => ({ id, source, detail })) : [],
  );
  return { ...counts, report, problems, warnings };
}

const MAX_PROBLEMS_SHOWN = 10;

/** One line for each sort of warning, so that one which every device has cannot hide another. */
function warningLines(warnings: Summary["warnings"]): string[] {
  const sorts = new Map<string, { first: Summary["warnings"][number]; count: number }>();
  for (const warning of warnings) {
    const sort = warning.detail.replace(/"[^"]*"|\S*\d\S*/g, "");
    const { first = warning, count = 0 } = sorts.get(sort) ?? {};
    sorts.set(sort, { first, count: count + 1 });
  }
  return [...sorts.values()].slice(0, MAX_PROBLEMS_SHOWN).map(({ first: { source, id, detail }, count }) => {
    const others = count > 1 ? ` and ${count - 1} more` : "";
    return printable(`Warning: ${source}, ${id}${others}: ${detail}`);
  });
}

export function describeSummary({
  issued,
  failed,
  pending,
  changed,
  unlisted,
  report,
  problems,
  warnings,
}: Summary): string {
  const shown = problems
    .slice(0, MAX_PROBLEMS_SHOWN)
    .map(({ id, source, detail }) => printable(`${source}, ${id}: ${detail}`));
  const more =
    problems.length > shown.length ? [`and ${problems.length - shown.length} more in the report`] : [];
  const counts = fields({
    Issued: issued,
    Failed: failed || undefined,
    "Not sent": pending || undefined,
    "Changed since issue": changed || undefined,
    "No longer listed": unlisted || undefined,
    Report: report,
  });
  return [...warningLines(warnings), ...shown, ...more, counts].join("\n");
}
