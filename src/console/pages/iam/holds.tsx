import type { VNode } from "preact";
import type { Action } from "../../../policy/index.js";
import { api, may } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { heldByText } from "../../lib/format.js";
import { DialogButton } from "../../ui/dialog.js";
import { Notice, toast } from "../../ui/feedback.js";

/** How to end the holds on a user, with its keys, or on a role. Either is saved again as it is. */
export interface Release {
  name: string;
  action: Action;
  run(): Promise<unknown>;
}

export function ReleaseButton({ of, kind }: { of: Release; kind?: "quiet" }): VNode | null {
  const me = useLoad(() => api.whoAmI()).data;
  // Only an admin without a boundary can end a hold.
  if (!may(of.action) || !me || me.boundary !== undefined || me.heldBy?.length) return null;
  return (
    <DialogButton
      opener="Release"
      kind={kind}
      title={`Release ${of.name}?`}
      submit="End the hold"
      isDangerous
      onSubmit={() => of.run().then(() => toast(`Released ${of.name}`))}
    >
      <p>
        Its holders' limits stop applying to it{of.action === "pki:PutUser" && " and to all its keys"}, so it
        may be able to do more. A holder may still have credentials for it: replace those first.
      </p>
    </DialogButton>
  );
}

export function HoldNotice(props: {
  heldBy: string[] | undefined;
  release: Release | undefined;
}): VNode | null {
  const { heldBy, release } = props;
  if (!heldBy?.length) return null;
  return (
    <Notice tone="info" title={heldByText(heldBy)}>
      <p>An admin with a boundary made or changed it, so its requests must also pass that admin's limits.</p>
      {release && <ReleaseButton of={release} />}
    </Notice>
  );
}
