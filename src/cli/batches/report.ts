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
};

export function summarize(results: readonly Result[], report: string): Summary {
  const counts = { issued: 0, failed: 0, pending: 0, changed: 0, unlisted: 0 };
  for (const { status } of results) counts[status]++;
  const problems = results.flatMap(({ id, source, code, detail }) =>
    code ? [{ id, source, code, detail }] : [],
  );
  return { ...counts, report, problems };
}

const MAX_PROBLEMS_SHOWN = 10;

export function describeSummary({
  issued,
  failed,
  pending,
  changed,
  unlisted,
  report,
  problems,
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
  return [...shown, ...more, counts].join("\n");
}
