import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Page } from "../../client/index.js";
import { useLoad } from "../lib/async.js";
import { number } from "../lib/format.js";
import { Button } from "./button.js";
import { Loaded } from "./feedback.js";

export const PAGE_SIZE = 50;

export type Columns<Row> = Record<string, (row: Row) => ComponentChildren>;

interface TableProps<Row> {
  label: string;
  rows: readonly Row[];
  columns: Columns<Row>;
  empty?: ComponentChildren;
}

export function Table<Row>({ label, rows, columns, empty }: TableProps<Row>): VNode {
  if (rows.length === 0) return <div>{empty}</div>;
  return (
    <table class="table" aria-label={label}>
      <thead>
        <tr>
          {Object.keys(columns).map((heading) => (
            <th key={heading} scope="col">
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, index) => (
          <tr key={index}>
            {Object.entries(columns).map(([heading, cell]) => (
              <td key={heading} data-label={heading}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

interface PagedTableProps<Row> extends Omit<TableProps<Row>, "rows"> {
  list(page: { cursor: string | undefined; limit: number }): Promise<Page<Row>>;
  /** When these change, the list starts again from its first page. */
  inputs?: readonly unknown[];
  pageSize?: number;
}

/** Holds one page at a time, however long the list is. */
export function PagedTable<Row>({
  list,
  inputs = [],
  pageSize = PAGE_SIZE,
  ...table
}: PagedTableProps<Row>): VNode {
  const question = JSON.stringify(inputs);
  const [trail, setTrail] = useState({ question, cursors: [] as string[] });
  const cursors = trail.question === question ? trail.cursors : [];
  const page = useLoad(
    async () => ({
      ...(await list({ cursor: cursors.at(-1), limit: pageSize })),
      skipped: cursors.length * pageSize,
    }),
    [question, cursors],
  );
  const turnTo = (next: string[]): void => {
    if (!page.isBusy) setTrail({ question, cursors: next });
  };
  return (
    <div class="paged" aria-busy={page.isBusy}>
      <Loaded from={page}>
        {({ items, nextCursor, skipped }) => (
          <>
            <Table {...table} rows={items} />
            {(skipped > 0 || nextCursor !== undefined) && (
              <footer>
                <span class="muted" role="status">
                  {number(skipped + 1)} to {number(skipped + items.length)}
                </span>
                <Button disabled={skipped === 0} onClick={() => turnTo(cursors.slice(0, -1))}>
                  Previous
                </Button>
                <Button
                  disabled={nextCursor === undefined}
                  onClick={() => turnTo([...cursors, nextCursor ?? ""])}
                >
                  Next
                </Button>
              </footer>
            )}
          </>
        )}
      </Loaded>
    </div>
  );
}

/** Pages a list that arrived whole. */
export function pagesOf<Row>(
  rows: readonly Row[],
): (page: { cursor: string | undefined; limit: number }) => Promise<Page<Row>> {
  return async ({ cursor, limit }) => {
    const start = Number(cursor ?? 0);
    const end = start + limit;
    return { items: rows.slice(start, end), nextCursor: end < rows.length ? String(end) : undefined };
  };
}
