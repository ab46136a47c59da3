import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import { JsonWithGuide } from "../../entry/json-card.js";
import { type EntryKind, editedAsJson, settingsText } from "../../entry/kind.js";
import { api, type Item, type Reply } from "../../lib/api.js";
import { number, shortArn } from "../../lib/format.js";
import { Empty } from "../../ui/feedback.js";
import { Card } from "../../ui/layout.js";
import { Table } from "../../ui/table.js";
import { Chips, None } from "../../ui/values.js";

const STARTER = { principals: ["user/NAME"], maxCertificates: 1000, period: "day" as const };

const LIMIT: EntryKind<Reply<"getLimit">, string> = {
  section: "limits",
  noun: "limit",
  title: "Limits",
  icon: "gauge",
  putAction: "pki:PutLimit",
  get: api.getLimit,
  valueOf: (limit) => settingsText(limit, "used"),
  ...editedAsJson("The limit", STARTER, (body, target) => api.putLimit({ ...body, ...target })),
  deletion: {
    action: "pki:DeleteLimit",
    consequence: "Its principals will no longer be held to it.",
    run: api.deleteLimit,
  },
};

const MEMBERS = {
  principals: "Each is user/NAME, group/NAME, role/NAME or *.",
  shared: "true: one allowance for all of them together. false: each has its own.",
  maxCertificates: "A quota, exact across all instances.",
  period: "Of the quota, in UTC: total, month, day or hour.",
  requestsPerSecond: "A rate, on each instance.",
  burst: "Requests allowed at once; a second's worth by default.",
};

function quotaOf({ maxCertificates, period }: Item<"listLimits">): VNode | string {
  if (maxCertificates === undefined) return <None />;
  return `${number(maxCertificates)} ${period === "total" ? "in all" : `each ${period}`}`;
}

export function LimitList(): VNode {
  return (
    <EntryList
      kind={LIMIT}
      lead="Request rates and issuance quotas."
      advice="Set one to cap how many certificates a line or a team can get."
      list={api.listLimits}
      columns={{
        Principals: ({ principals }) => <Chips of={principals} />,
        Certificates: quotaOf,
        Rate: ({ requestsPerSecond: rate }) => (rate === undefined ? <None /> : `${number(rate)} a second`),
        Allowance: ({ shared }) => (shared ? "Shared" : "For each"),
      }}
    />
  );
}

export function LimitPage({ id }: { id: string }): VNode {
  return (
    <EntryPage kind={LIMIT} name={id}>
      {({ entry, edit, readOnly }) => (
        <>
          <JsonWithGuide edit={edit} readOnly={readOnly} members={MEMBERS} />
          {entry?.maxCertificates !== undefined && (
            <Card title="Used in this period" flush>
              <Table
                label="Quota used"
                rows={Object.entries(entry.used)}
                columns={{
                  By: ([caller]) => (caller === "*" ? "All together" : shortArn(caller)),
                  Certificates: ([, used]) => `${number(used)} of ${number(entry.maxCertificates ?? 0)}`,
                }}
                empty={<Empty icon="gauge" title="Nothing yet" />}
              />
            </Card>
          )}
        </>
      )}
    </EntryPage>
  );
}
