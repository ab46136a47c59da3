import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { isRecord } from "../../../common/json.js";
import { explain } from "../../../policy/explain.js";
import type { Item } from "../../lib/api.js";
import { pretty } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { Dialog } from "../../ui/dialog.js";
import { Notice } from "../../ui/feedback.js";
import { Disclosure, Facts } from "../../ui/layout.js";
import { Chips, Time } from "../../ui/values.js";
import { DecisionView } from "../policy-tools/decision.js";

export type AuditEvent = Item<"listAuditEvents">;

/** A refusal that came before any policy, as of a revoked certificate at a network's door. */
function refusalOf({ detail }: AuditEvent): string | undefined {
  return isRecord(detail.refusal) ? String(detail.refusal.reason) : undefined;
}

export function reasonOf(event: AuditEvent): string {
  const { decision, error } = event.detail;
  return refusalOf(event) ?? error ?? (decision ? explain(decision) : "");
}

function EventDialog({ event, onClose }: { event: AuditEvent; onClose(): void }): VNode {
  const { serial, detail } = event;
  const refusal = refusalOf(event);
  const changes = detail.changes?.map(
    ({ kind, name, version, digest }) =>
      `${kind} ${name}: ${digest === null ? "deleted" : `version ${version}`}`,
  );
  return (
    <Dialog wide title={`Event ${event.id}: ${event.action}`} onClose={onClose}>
      <Facts
        of={{
          Time: <Time at={event.at} />,
          Caller: <code>{event.caller}</code>,
          Resource: <code>{event.resource}</code>,
          Certificate: serial && <a href={href("certificates", serial)}>{serial}</a>,
          Changed: changes && <Chips of={changes} />,
          "Came by": [
            event.protocol,
            event.sourceIp && `from ${event.sourceIp}`,
            detail.dryRun && "as a dry run",
          ]
            .filter(Boolean)
            .join(" "),
          "Request id": <code>{event.requestId}</code>,
        }}
      />
      {detail.error && <Notice tone="warn">Policy allowed it, but it then failed: {detail.error}</Notice>}
      {refusal ? (
        <Notice tone="bad" title="Refused">
          <p>{refusal}</p>
        </Notice>
      ) : (
        detail.decision && <DecisionView decision={detail.decision} context={detail.context} />
      )}
      <Disclosure summary="The record as JSON">
        <pre class="code">{pretty(event)}</pre>
      </Disclosure>
    </Dialog>
  );
}

/** The event's time, or `text`, which opens the whole event. */
export function EventButton({ event, text }: { event: AuditEvent; text?: string }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button type="button" class="link" aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {text ?? <Time at={event.at} />}
      </button>
      {isOpen && <EventDialog event={event} onClose={() => setOpen(false)} />}
    </>
  );
}
