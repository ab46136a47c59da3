import type { VNode } from "preact";
import type { Params } from "../../../api/endpoint.js";
import type { Endpoints } from "../../../api/index.js";
import { api, may } from "../../lib/api.js";
import { useTask } from "../../lib/async.js";
import { saveFile } from "../../lib/files.js";
import { shortArn } from "../../lib/format.js";
import { usePlace } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Empty, ErrorNotice } from "../../ui/feedback.js";
import { Checkbox, SelectField, TextField } from "../../ui/fields.js";
import { Filters } from "../../ui/filters.js";
import { Card, Page } from "../../ui/layout.js";
import { PagedTable } from "../../ui/table.js";
import { Badge, None, Principal, Status } from "../../ui/values.js";
import { type AuditEvent, EventButton } from "./event.js";
import { VerificationState } from "./verification.js";

type Filter = Omit<Params<Endpoints["listAuditEvents"]>, "cursor" | "limit">;

const OUTCOMES = { "": "Any", allowed: "Allowed", denied: "Denied", failed: "Failed" };

async function exportEvents(filter: Filter, format: "csv" | "jsonl"): Promise<void> {
  const parts: Blob[] = [];
  let cursor: string | undefined;
  do {
    const response = await api.send("exportAuditEvents", { ...filter, format, cursor });
    parts.push(await response.blob());
    cursor = response.headers.get("x-next-cursor") ?? undefined;
  } while (cursor !== undefined);
  saveFile(`audit.${format}`, parts);
}

/** What a person would say the event was about. */
export function targetOf({ detail, serial, resource }: AuditEvent): string | undefined {
  const named = detail.context?.["pki:CommonName"] ?? detail.context?.["pki:DnsNames"];
  return [named ?? []].flat()[0] ?? serial ?? (resource === "*" ? undefined : shortArn(resource));
}

/** The form's times are the reader's; one that is no time goes to the gateway as it is, to be refused there. */
function toInstant(local: string | undefined): string | undefined {
  return local === undefined || Number.isNaN(Date.parse(local)) ? local : new Date(local).toISOString();
}

export function AuditLog(): VNode {
  const { query } = usePlace();
  const { caller, action, serial, requestId } = query;
  const filter: Filter = {
    caller,
    action,
    serial,
    requestId,
    outcome: query.outcome as Filter["outcome"],
    since: toInstant(query.since),
    until: toInstant(query.until),
    hideReads: !(query.reads || action || requestId),
  };
  const exporting = useTask();
  const exportButton = (format: "csv" | "jsonl", label: string): VNode => (
    <Button
      icon="download"
      isBusy={exporting.isBusy}
      onClick={() => exporting.run(() => exportEvents(filter, format))}
    >
      {label}
    </Button>
  );
  return (
    <Page
      title="Audit log"
      lead="Every decision, with what the policies saw."
      actions={
        <>
          {exportButton("csv", "CSV")}
          {exportButton("jsonl", "JSON Lines")}
        </>
      }
    >
      {may("pki:VerifyAuditLog") && <VerificationState />}
      <ErrorNotice error={exporting.error} />
      <Filters linked={{ requestId: "the request" }}>
        {({ typed, chosen }) => (
          <>
            <TextField label="Caller" placeholder="alice, role/ci" {...typed("caller")} />
            <TextField label="Action" placeholder="pki:PutPolicy" {...typed("action")} />
            <TextField label="Serial" {...typed("serial")} />
            <SelectField label="Outcome" options={Object.entries(OUTCOMES)} {...chosen("outcome")} />
            <span class="break" />
            <TextField label="From" type="datetime-local" {...typed("since")} />
            <TextField label="Until" type="datetime-local" {...typed("until")} />
            <Checkbox
              label="Include reads"
              value={Boolean(query.reads)}
              onChange={(on) => chosen("reads").onChange(on ? "1" : "")}
            />
          </>
        )}
      </Filters>
      <Card flush>
        <PagedTable
          label="Events"
          list={(page) => api.listAuditEvents({ ...filter, ...page })}
          inputs={[filter]}
          columns={{
            Time: (event) => <EventButton key={event.id} event={event} />,
            Outcome: ({ outcome, detail }) => (
              <span class="row">
                <Status of={outcome} />
                {detail.dryRun && <Badge>Dry run</Badge>}
              </span>
            ),
            Caller: (event) => <Principal arn={event.caller} />,
            Action: (event) => <span class="unbroken">{event.action}</span>,
            About: (event) => targetOf(event) ?? <None>The gateway</None>,
            Via: ({ protocol }) => protocol,
          }}
          empty={
            <Empty icon="log" title="No event matches">
              Widen the filters, or include reads.
            </Empty>
          }
        />
      </Card>
    </Page>
  );
}
