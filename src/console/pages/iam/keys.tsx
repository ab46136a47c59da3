import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api, type Item, may, type Reply } from "../../lib/api.js";
import { Button } from "../../ui/button.js";
import { DialogButton } from "../../ui/dialog.js";
import { Empty, Notice } from "../../ui/feedback.js";
import { SelectField, TextField } from "../../ui/fields.js";
import { Card, Facts } from "../../ui/layout.js";
import { PagedTable } from "../../ui/table.js";
import { Copyable, HeldBy, None, Status, Time } from "../../ui/values.js";
import { type Release, ReleaseButton } from "./holds.js";

type Key = Item<"listAccessKeys">;
type NewKey = Reply<"createAccessKey">;

const GRACE_PERIODS = { 0: "Not at all", 3600: "For an hour", 86400: "For a day", 604800: "For a week" };

function Secrets({ of, onDone }: { of: NewKey; onDone(): void }): VNode {
  return (
    <Card title="The new key" actions={<Button onClick={onDone}>Done</Button>}>
      <Notice tone="warn">Copy these now. They are never shown again.</Notice>
      <Facts
        of={{
          Token: <Copyable text={of.token} what="token" />,
          "Access key id": <Copyable text={of.accessKeyId} what="access key id" />,
          "Secret access key": <Copyable text={of.secretAccessKey} what="secret access key" />,
        }}
      />
    </Card>
  );
}

function KeyActions({
  of,
  release,
  onChange,
}: {
  of: Key;
  release: Release | undefined;
  onChange(made?: NewKey): void;
}): VNode {
  const target = { name: of.user, accessKeyId: of.accessKeyId };
  const [grace, setGrace] = useState("3600");
  const isActive = of.status === "active";
  const switchTo = isActive ? "Disable" : "Enable";
  const done = (): void => onChange();
  return (
    <span class="row">
      {release && Boolean(of.heldBy?.length) && <ReleaseButton of={release} kind="quiet" />}
      {isActive && may("pki:UpdateAccessKey") && may("pki:CreateAccessKey") && (
        <DialogButton
          opener="Rotate"
          kind="quiet"
          title={`Rotate ${of.accessKeyId}?`}
          submit="Rotate"
          onSubmit={() => api.rotateAccessKey({ ...target, graceSeconds: Number(grace) }).then(onChange)}
        >
          <SelectField
            label="The old key keeps working"
            options={Object.entries(GRACE_PERIODS)}
            value={grace}
            onChange={setGrace}
          />
        </DialogButton>
      )}
      {may("pki:UpdateAccessKey") && (
        <DialogButton
          opener={switchTo}
          kind="quiet"
          title={`${switchTo} ${of.accessKeyId}?`}
          submit={switchTo}
          isDangerous={isActive}
          onSubmit={() =>
            api.updateAccessKey({ ...target, status: isActive ? "disabled" : "active" }).then(done)
          }
        >
          <p>
            {isActive ? "It stops working at once, and its console sessions end." : "It will work again."}
          </p>
        </DialogButton>
      )}
      {may("pki:DeleteAccessKey") && (
        <DialogButton
          opener="Delete"
          kind="quiet"
          title={`Delete ${of.accessKeyId}?`}
          submit="Delete key"
          isDangerous
          onSubmit={() => api.deleteAccessKey(target).then(done)}
        >
          <p>It stops working at once, for good.</p>
        </DialogButton>
      )}
    </span>
  );
}

function statusOf({ status, expiresAt }: Key): string {
  return expiresAt !== undefined && Date.parse(expiresAt) <= Date.now() ? "expired" : status;
}

interface AccessKeysProps {
  name: string;
  /** Saving the user can change who holds its keys. */
  userVersion?: number;
  release?: Release | undefined;
}

export function AccessKeys({ name, userVersion, release }: AccessKeysProps): VNode {
  const [changes, setChanges] = useState(0);
  const [made, setMade] = useState<NewKey>();
  const [expiry, setExpiry] = useState("");
  const onChange = (key?: NewKey): void => {
    if (key) setMade(key);
    // Rotating one's own key ends the session, and its sign-in dialog would cover the only copy of the new token.
    else setChanges(changes + 1);
  };
  const dismiss = (): void => {
    setMade(undefined);
    setChanges(changes + 1);
  };
  const create = async (): Promise<void> =>
    onChange(
      await api.createAccessKey({ name, expiresAt: expiry ? new Date(expiry).toISOString() : undefined }),
    );

  if (made) return <Secrets of={made} onDone={dismiss} />;
  const newKey = may("pki:CreateAccessKey") && (
    <DialogButton
      opener="New key"
      icon="plus"
      title={`New key for ${name}`}
      submit="Create key"
      onSubmit={create}
    >
      <TextField label="Expires (optional)" type="datetime-local" value={expiry} onChange={setExpiry} />
    </DialogButton>
  );
  const canChange =
    may("pki:UpdateAccessKey") || may("pki:DeleteAccessKey") || (release && may(release.action));
  return (
    <Card title="Access keys" actions={newKey} flush>
      <PagedTable<Key>
        label="Access keys"
        list={(page) => api.listAccessKeys({ name, ...page })}
        inputs={[changes, userVersion]}
        columns={{
          Key: ({ accessKeyId, heldBy }) => (
            <>
              <code>{accessKeyId}</code>
              <HeldBy holders={heldBy} />
            </>
          ),
          Status: (key) => <Status of={statusOf(key)} />,
          Created: ({ createdAt }) => <Time at={createdAt} relative />,
          Expires: ({ expiresAt }) => (expiresAt ? <Time at={expiresAt} /> : <None>Never</None>),
          ...(canChange && {
            Actions: (key: Key) => (
              <KeyActions key={key.accessKeyId} of={key} release={release} onChange={onChange} />
            ),
          }),
        }}
        empty={
          <Empty icon="key" title="No key yet">
            A user needs one to call the gateway or to sign in here.
          </Empty>
        }
      />
    </Card>
  );
}
