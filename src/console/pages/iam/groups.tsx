import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import type { EntryKind } from "../../entry/kind.js";
import { api, type Reply } from "../../lib/api.js";
import { Card } from "../../ui/layout.js";
import { Chips } from "../../ui/values.js";
import { PoliciesField } from "./principal-fields.js";

const GROUP: EntryKind<Reply<"getGroup">, string[]> = {
  section: "groups",
  noun: "group",
  title: "Groups",
  icon: "group",
  putAction: "pki:PutGroup",
  blank: [],
  get: api.getGroup,
  valueOf: ({ policies }) => policies,
  asText: (policies) => policies.map((name) => `policy ${name}`).join("\n"),
  put: (policies, target) => api.putGroup({ policies, ...target }),
  asPlan: (policies, name) => ({ groups: { [name]: { policies } } }),
  deletion: {
    action: "pki:DeleteGroup",
    consequence: "Only a group without members can be deleted.",
    run: api.deleteGroup,
  },
};

export function GroupList(): VNode {
  return (
    <EntryList
      kind={GROUP}
      lead="Policies that several users share."
      advice="Make one to give a team its policies in one place."
      list={api.listGroups}
      columns={{
        Policies: ({ policies }) => <Chips of={policies} section="policies" />,
        Members: ({ members }) => members.length,
      }}
    />
  );
}

export function GroupPage({ id: name }: { id: string }): VNode {
  return (
    <EntryPage kind={GROUP} name={name}>
      {({ entry, edit, readOnly }) => (
        <div class="columns">
          <Card title="Permissions">
            <PoliciesField value={edit.value} onChange={edit.set} readOnly={readOnly} />
          </Card>
          <Card title="Members">
            <Chips of={entry?.members ?? []} section="users" />
            <small>A user joins or leaves on the user's own page.</small>
          </Card>
        </div>
      )}
    </EntryPage>
  );
}
