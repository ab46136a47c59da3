import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { type Editing, EntryPage } from "../../entry/entry-page.js";
import type { EntryKind } from "../../entry/kind.js";
import { api, may, type Reply } from "../../lib/api.js";
import { namesOf, useChoices } from "../../lib/choices.js";
import { NamesField } from "../../ui/fields.js";
import { Card, Facts } from "../../ui/layout.js";
import { Chips, Tags } from "../../ui/values.js";
import { HoldNotice, type Release } from "./holds.js";
import { AccessKeys } from "./keys.js";
import { fromGrants, GrantFields, type Grants, grantLines, grantsOf, NO_GRANTS } from "./principal-fields.js";

const USER: EntryKind<Reply<"getUser">, Grants & { groups: string[] }> = {
  section: "users",
  noun: "user",
  title: "Users",
  icon: "user",
  putAction: "pki:PutUser",
  blank: { ...NO_GRANTS, groups: [] },
  get: api.getUser,
  valueOf: (user) => ({ ...grantsOf(user), groups: user.groups }),
  asText: (value) => [...grantLines(value), ...value.groups.map((name) => `group ${name}`)].join("\n"),
  check: fromGrants,
  put: (value, target) => api.putUser({ ...fromGrants(value), groups: value.groups, ...target }),
  asPlan: (value, name) => ({ users: { [name]: { ...fromGrants(value), groups: value.groups } } }),
  deletion: {
    action: "pki:DeleteUser",
    consequence: "Its keys stop working at once. Its certificates stay valid.",
    run: api.deleteUser,
  },
};

export function UserList(): VNode {
  return (
    <EntryList
      kind={USER}
      lead="People and stations that sign in with a key of their own."
      advice="Add one, then make a key for it."
      list={api.listUsers}
      columns={{
        Policies: ({ policies }) => <Chips of={policies} section="policies" />,
        Groups: ({ groups }) => <Chips of={groups} section="groups" />,
        Tags: ({ tags }) => <Tags of={tags} />,
      }}
    />
  );
}

/** Not offered during an edit, which the new version would leave behind. */
function releaseOf({ entry, edit, reload }: Editing<Reply<"getUser">, unknown>): Release | undefined {
  if (!entry || edit.isDirty) return undefined;
  const { name, policies, groups, boundary, tags, version } = entry;
  const unchanged = { name, policies, groups, boundary, tags, expectedVersion: version };
  return {
    name,
    action: "pki:PutUser",
    run: () => api.putUser({ ...unchanged, release: true }).then(reload),
  };
}

export function UserPage({ id: name }: { id: string }): VNode {
  const groups = namesOf(useChoices("pki:ListGroups", api.listGroups));
  return (
    <EntryPage kind={USER} name={name}>
      {(editing) => {
        const { entry, readOnly } = editing;
        const { value, set } = editing.edit;
        const release = releaseOf(editing);
        return (
          <>
            <HoldNotice heldBy={entry?.heldBy} release={release} />
            <div class="columns">
              <Card title="Permissions">
                <GrantFields value={value} onChange={set} readOnly={readOnly} />
              </Card>
              <Card title="Membership">
                {readOnly ? (
                  <Facts of={{ Groups: <Chips of={value.groups} section="groups" /> }} />
                ) : (
                  <NamesField
                    label="Groups"
                    hint="The user also holds each group's policies."
                    choices={groups}
                    value={value.groups}
                    onChange={(next) => set({ ...value, groups: next })}
                  />
                )}
              </Card>
            </div>
            {entry && may("pki:ListAccessKeys") && (
              <AccessKeys name={name} userVersion={entry.version} release={release} />
            )}
          </>
        );
      }}
    </EntryPage>
  );
}
