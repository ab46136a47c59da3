import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import { JsonWithGuide } from "../../entry/json-card.js";
import { type EntryKind, editedAsJson, settingsText } from "../../entry/kind.js";
import { api, may, type Reply } from "../../lib/api.js";
import { arnName, subjectLabel } from "../../lib/format.js";
import { Empty } from "../../ui/feedback.js";
import { Card } from "../../ui/layout.js";
import { PagedTable } from "../../ui/table.js";
import { Chips, Status } from "../../ui/values.js";
import { type AuditEvent, EventButton, reasonOf } from "../audit/event.js";

const NETWORK: EntryKind<Reply<"getNetwork">, string> = {
  section: "networks",
  noun: "network",
  title: "Networks",
  icon: "network",
  putAction: "pki:PutNetwork",
  get: api.getNetwork,
  valueOf: settingsText,
  ...editedAsJson("The network", { policies: [] as string[], replies: [{ vlan: 10 }] }, (body, target) =>
    api.putNetwork({ ...body, ...target }),
  ),
  deletion: {
    action: "pki:DeleteNetwork",
    consequence: "Every device that asks to join it will be refused.",
    run: api.deleteNetwork,
  },
};

const MEMBERS = {
  policies: "Names of the policies that decide pki:JoinNetwork.",
  replies: "Rules for an admitted device; the first that applies is used.",
  "replies[].condition": "An IAM Condition block. Without one, the rule always applies.",
  "replies[].vlan": "A number from 1 to 4094, or a VLAN's name.",
  "replies[].attributes": 'RADIUS attributes, such as {"Session-Timeout": 3600}.',
};

function deviceOf({ detail, serial }: AuditEvent): string {
  return (typeof detail.subject === "string" && subjectLabel(detail.subject)) || serial || "Unknown";
}

/** Of one network, or of all. */
function Admissions({ resource }: { resource?: string }): VNode | null {
  if (!may("pki:ListAuditEvents")) return null;
  return (
    <Card title="Admission decisions" flush>
      <PagedTable
        label="Admission decisions"
        list={(page) => api.listAuditEvents({ action: "pki:JoinNetwork", resource, ...page })}
        pageSize={20}
        columns={{
          Time: (event) => <EventButton event={event} />,
          Device: deviceOf,
          Network: (event) => arnName(event.resource),
          Outcome: ({ outcome }) => <Status of={outcome} />,
          Why: reasonOf,
        }}
        empty={
          <Empty icon="network" title="No device has asked yet">
            certgate network setup writes the configuration for FreeRADIUS.
          </Empty>
        }
      />
    </Card>
  );
}

export function NetworkList(): VNode {
  return (
    <EntryList
      kind={NETWORK}
      lead="Which devices may join which network, judged by their certificates."
      advice="Make one, and have your RADIUS server ask it about each device."
      list={api.listNetworks}
      columns={{
        Policies: ({ policies }) => <Chips of={policies} section="policies" />,
        VLANs: ({ replies }) => (
          <Chips of={[...new Set(replies.flatMap(({ vlan }) => (vlan ? [String(vlan)] : [])))]} />
        ),
      }}
    >
      <Admissions />
    </EntryList>
  );
}

export function NetworkPage({ id }: { id: string }): VNode {
  return (
    <EntryPage kind={NETWORK} name={id}>
      {({ entry, edit, readOnly }) => (
        <>
          <JsonWithGuide edit={edit} readOnly={readOnly} members={MEMBERS} />
          {entry && <Admissions resource={entry.arn} />}
        </>
      )}
    </EntryPage>
  );
}
