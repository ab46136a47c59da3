import type { VNode } from "preact";
import { api, may, type Reply } from "../../lib/api.js";
import { useLoadIf } from "../../lib/async.js";
import { count, number, parseObject, shortArn } from "../../lib/format.js";
import { Loaded, Notice } from "../../ui/feedback.js";
import { Table } from "../../ui/table.js";
import { Principal, Time } from "../../ui/values.js";
import { NewAccessView, PlannedAccess, Refusals } from "./new-access.js";

type Preview = Reply<"previewPolicy">;

const MAX_LISTED = 10;

function ChangedRequests({
  title,
  rows,
  total,
}: {
  title: string;
  rows: Preview["newlyDenied"];
  total: number;
}): VNode | null {
  if (rows.length === 0) return null;
  return (
    <>
      <h3>
        {title}
        {total > rows.length && ` (the newest ${rows.length} of ${number(total)})`}
      </h3>
      <div class="framed">
        <Table
          label={title}
          rows={rows}
          columns={{
            Caller: ({ caller, at }) => (
              <div class="nowrap">
                <Principal arn={caller} />
                <span class="subline">
                  <Time at={at} relative />
                </span>
              </div>
            ),
            Request: ({ action, names, resource }) => (
              <>
                <span class="nowrap">{action}</span>
                <span class="subline">{[...new Set(names)].join(", ") || shortArn(resource)}</span>
              </>
            ),
            "With this edit": ({ after }) => after.explanation,
          }}
        />
      </div>
    </>
  );
}

function Summary({ preview }: { preview: Preview }): VNode {
  const { examined, newlyDeniedTotal, newlyAllowedTotal, complete, skipped, withheld, callers } = preview;
  if (examined === 0) {
    return (
      <Notice tone="info" title="There is nothing to replay">
        <p>Nobody whom this policy binds has made a request yet.</p>
      </Notice>
    );
  }
  const changes = [
    newlyDeniedTotal > 0 && `${count(newlyDeniedTotal, "request")} would now be denied`,
    newlyAllowedTotal > 0 && `${count(newlyAllowedTotal, "request")} would now be allowed`,
  ].filter(Boolean);
  const tone = newlyDeniedTotal > 0 ? "warn" : newlyAllowedTotal > 0 ? "info" : "good";
  return (
    <Notice tone={tone} title={changes.join(", and ") || "No recorded request would change"}>
      <p>
        Replayed {count(examined, "recorded request")} against this edit.
        {!complete && " Older ones were left out."}
        {skipped > 0 && ` ${number(skipped)} more could not be judged, as their callers are gone.`}
        {withheld && " Seeing which needs pki:ListAuditEvents."}
        {callers.length > 0 && ` Most affected: ${callers.map(({ caller }) => shortArn(caller)).join(", ")}.`}
      </p>
    </Notice>
  );
}

/** What a policy's edit grants, and what it would have done to the requests on record. */
export function PolicyReview({ name, text }: { name: string; text: string }): VNode {
  const isPermitted = may("pki:PreviewPolicy");
  const document = (): Record<string, unknown> => parseObject(text, "The policy");
  const preview = useLoadIf(isPermitted, () =>
    api.previewPolicy({ name, document: document(), limit: MAX_LISTED }),
  );
  if (!isPermitted) {
    return (
      <>
        <PlannedAccess plan={() => ({ policies: { [name]: document() } })} />
        <Notice tone="info">Trying an edit against past requests needs pki:PreviewPolicy.</Notice>
      </>
    );
  }
  return (
    <Loaded from={preview}>
      {(result) => (
        <>
          {result.refusal ? <Refusals of={[result.refusal]} /> : <NewAccessView of={result.newAccess} />}
          <Summary preview={result} />
          <ChangedRequests title="Newly denied" rows={result.newlyDenied} total={result.newlyDeniedTotal} />
          <ChangedRequests
            title="Newly allowed"
            rows={result.newlyAllowed}
            total={result.newlyAllowedTotal}
          />
        </>
      )}
    </Loaded>
  );
}
