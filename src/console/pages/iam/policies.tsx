import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import { type EntryKind, editedAsJson } from "../../entry/kind.js";
import { api, may, type Reply } from "../../lib/api.js";
import { pretty } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { LinkButton } from "../../ui/button.js";
import { Card, Facts } from "../../ui/layout.js";
import { Chips, Copyable, None } from "../../ui/values.js";
import { History } from "../policy-tools/history.js";
import { PolicyReview } from "../policy-tools/replay.js";
import { PolicyEditor } from "./policy-editor.js";

const STARTER: Record<string, unknown> = {
  Version: "2012-10-17",
  Statement: [
    {
      Sid: "ReadCertificates",
      Effect: "Allow",
      Action: ["acm-pca:GetCertificate", "pki:ListCertificates"],
      Resource: "*",
    },
  ],
};

export const POLICY: EntryKind<Reply<"getPolicy">, string> = {
  section: "policies",
  noun: "policy",
  title: "Policies",
  icon: "policy",
  putAction: "pki:PutPolicy",
  get: api.getPolicy,
  valueOf: ({ document }) => pretty(document),
  ...editedAsJson("The policy", STARTER, (document, target) => api.putPolicy({ ...target, document })),
  deletion: {
    action: "pki:DeletePolicy",
    consequence: "Only a policy that nothing uses can be deleted. Its history is kept.",
    run: api.deletePolicy,
  },
};

function UsedBy({ holders }: { holders: readonly string[] }): VNode {
  return holders.length > 0 ? <Chips of={holders} /> : <None>Nothing</None>;
}

export function PolicyList(): VNode {
  return (
    <EntryList
      kind={POLICY}
      lead="Who may get which certificate, in IAM JSON. An edit is tried against past requests before it is saved."
      advice="Write one, then attach it to a user, a group or a role."
      list={api.listPolicies}
      columns={{ "Used by": ({ usedBy }) => <UsedBy holders={usedBy} />, Version: ({ version }) => version }}
      actions={
        <>
          {may("pki:GetSettings") && <LinkButton to={href("guardrails")}>Guardrails</LinkButton>}
          {may("pki:PutPolicy") && <LinkButton to={href("policy-form")}>New from a form</LinkButton>}
        </>
      }
    />
  );
}

export function PolicyPage({ id: name }: { id: string }): VNode {
  return (
    <EntryPage kind={POLICY} name={name} review={(text) => <PolicyReview name={name} text={text} />}>
      {({ entry, edit, readOnly }) => (
        <PolicyEditor
          title="Document"
          kind="identity"
          name={name}
          value={edit.value}
          onChange={edit.set}
          readOnly={readOnly}
          actions={
            edit.isDirty &&
            may("pki:SimulatePolicy") && (
              <LinkButton kind="quiet" icon="play" to={href("simulator", undefined, { policy: name })}>
                Try it in the simulator
              </LinkButton>
            )
          }
        >
          {entry && (
            <>
              <Card title="Use">
                <Facts
                  of={{
                    "Used by": <UsedBy holders={entry.usedBy} />,
                    ARN: <Copyable text={entry.arn} what="ARN" />,
                  }}
                />
              </Card>
              <History name={name} edit={edit} readOnly={readOnly} />
            </>
          )}
        </PolicyEditor>
      )}
    </EntryPage>
  );
}
