import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import type { EntryKind } from "../../entry/kind.js";
import { api, may, type Reply } from "../../lib/api.js";
import { count, parseObject, pretty } from "../../lib/format.js";
import { DialogButton } from "../../ui/dialog.js";
import { TextField } from "../../ui/fields.js";
import { Card, Facts } from "../../ui/layout.js";
import { Chips, Copyable, Tags, Time } from "../../ui/values.js";
import { HoldNotice, type Release } from "./holds.js";
import { PolicyEditor } from "./policy-editor.js";
import { fromGrants, GrantFields, type Grants, grantLines, grantsOf, NO_GRANTS } from "./principal-fields.js";

interface RoleForm extends Grants {
  trustPolicy: string;
  maxSessionSeconds: string;
}

const STARTER = {
  Version: "2012-10-17",
  Statement: [
    { Effect: "Allow", Principal: { AWS: "arn:aws:iam::ACCOUNT:user/NAME" }, Action: "sts:AssumeRole" },
  ],
};

function settingsOf(form: RoleForm): Omit<Parameters<typeof api.putRole>[0], "name"> {
  return {
    ...fromGrants(form),
    trustPolicy: parseObject(form.trustPolicy, "The trust policy"),
    maxSessionSeconds: Number(form.maxSessionSeconds),
  };
}

const ROLE: EntryKind<Reply<"getRole">, RoleForm> = {
  section: "roles",
  noun: "role",
  title: "Roles",
  icon: "key",
  putAction: "pki:PutRole",
  blank: { ...NO_GRANTS, trustPolicy: pretty(STARTER), maxSessionSeconds: "3600" },
  get: api.getRole,
  valueOf: (role) => ({
    ...grantsOf(role),
    trustPolicy: pretty(role.trustPolicy),
    maxSessionSeconds: String(role.maxSessionSeconds),
  }),
  asText: (form) =>
    [...grantLines(form), `longest session ${form.maxSessionSeconds} s`, form.trustPolicy].join("\n"),
  check: settingsOf,
  put: (form, target) => api.putRole({ ...settingsOf(form), ...target }),
  asPlan: (form, name) => ({ roles: { [name]: settingsOf(form) } }),
  deletion: {
    action: "pki:DeleteRole",
    consequence: "Its sessions end at once. Its certificates stay valid.",
    run: api.deleteRole,
  },
};

export function RoleList(): VNode {
  return (
    <EntryList
      kind={ROLE}
      lead="Rights that workloads and devices take on for a while, with no key of their own."
      advice="Make one, and let its trust policy name an OIDC provider, a user or a trust anchor."
      list={api.listRoles}
      columns={{
        Policies: ({ policies }) => <Chips of={policies} section="policies" />,
        Tags: ({ tags }) => <Tags of={tags} />,
        "Longest session": ({ maxSessionSeconds }) => count(Math.round(maxSessionSeconds / 60), "minute"),
      }}
    />
  );
}

function releaseOf(role: Reply<"getRole">, reload: () => Promise<void>): Release {
  const { name, version } = role;
  const run = () =>
    api
      .putRole({ ...settingsOf(ROLE.valueOf(role)), name, expectedVersion: version, release: true })
      .then(reload);
  return { name, action: "pki:PutRole", run };
}

export function RolePage({ id: name }: { id: string }): VNode {
  return (
    <EntryPage kind={ROLE} name={name}>
      {({ entry, edit: { value, set, isDirty }, readOnly, reload }) => (
        <>
          <HoldNotice
            heldBy={entry?.heldBy}
            release={entry && !isDirty ? releaseOf(entry, reload) : undefined}
          />
          <PolicyEditor
            title="Trust policy"
            kind="trust"
            value={value.trustPolicy}
            onChange={(trustPolicy) => set({ ...value, trustPolicy })}
            readOnly={readOnly}
          >
            <Card title="Permissions">
              <GrantFields value={value} onChange={set} readOnly={readOnly} />
            </Card>
            <Card
              title="Sessions"
              actions={
                entry &&
                !isDirty &&
                may("pki:PutRole") && (
                  <DialogButton
                    opener="End all"
                    kind="quiet"
                    title={`End every session of ${name}?`}
                    submit="End sessions"
                    isDangerous
                    onSubmit={() => api.revokeRoleSessions({ name }).then(reload)}
                  >
                    <p>Whoever holds one has to assume the role again.</p>
                  </DialogButton>
                )
              }
            >
              {!readOnly && (
                <TextField
                  label="Longest session"
                  type="number"
                  hint="In seconds, from 900 to 43,200"
                  value={value.maxSessionSeconds}
                  onChange={(maxSessionSeconds) => set({ ...value, maxSessionSeconds })}
                />
              )}
              <Facts
                of={{
                  "Longest session": readOnly ? `${value.maxSessionSeconds} seconds` : undefined,
                  ARN: entry && <Copyable text={entry.arn} what="ARN" />,
                  "Last ended": entry?.sessionsRevokedAt && <Time at={entry.sessionsRevokedAt} />,
                }}
              />
            </Card>
          </PolicyEditor>
        </>
      )}
    </EntryPage>
  );
}
