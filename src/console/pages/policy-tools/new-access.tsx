import type { VNode } from "preact";
import type { NewAccess } from "../../../api/policy-tools/reach.js";
import { messageOf } from "../../../common/errors.js";
import type { PlanInput } from "../../entry/kind.js";
import { api, may } from "../../lib/api.js";
import { useLoadIf } from "../../lib/async.js";
import { shortArn } from "../../lib/format.js";
import { Notice, Spinner } from "../../ui/feedback.js";
import { Table } from "../../ui/table.js";
import { Principal } from "../../ui/values.js";
import { ConditionKeys } from "./condition-keys.js";

type Gain = NewAccess["gains"][number];

function Undecided({ reason }: { reason: string | undefined }): VNode {
  return (
    <Notice tone="warn" title="Whether this grants anything new is unknown">
      {reason && <p>{reason}</p>}
    </Notice>
  );
}

export function Refusals({ of }: { of: readonly { detail: string }[] }): VNode {
  return (
    <Notice tone="bad" title="Saving would be refused">
      {of.map(({ detail }) => (
        <p key={detail}>{detail}</p>
      ))}
    </Notice>
  );
}

/** A policy that binds nobody yet stands for its future holders. */
function Gainer({ principal }: Gain): VNode {
  if (shortArn(principal).startsWith("policy/")) return <span>Whoever is given this policy</span>;
  return <Principal arn={principal} />;
}

function Example({ example: { action, resource, context } }: Gain): VNode {
  return (
    <div class="example">
      <div>
        {action}
        <span class="subline">on {resource === "*" ? "any resource" : shortArn(resource) || resource}</span>
      </div>
      <ConditionKeys of={context} />
    </div>
  );
}

/** The proof's verdict on an edit: it covers every request, whether or not anyone has made it. */
export function NewAccessView({ of: { result, gains, reason } }: { of: NewAccess }): VNode {
  if (result === "unknown") return <Undecided reason={reason} />;
  if (result === "noNewAccess") {
    return (
      <Notice tone="good" title="This grants nothing new">
        <p>Proved for every possible request: what is denied today stays denied.</p>
      </Notice>
    );
  }
  return (
    <>
      <Notice tone="warn" title="This grants new access">
        <p>Each example is denied today and would be allowed. There may be others.</p>
        {reason && <p>Not all of it was decided. {reason}</p>}
      </Notice>
      <div class="framed">
        <Table label="New access" rows={gains} columns={{ Who: Gainer, "For example": Example }} />
      </div>
    </>
  );
}

/** Plans one entry's change to learn what it grants. Whatever goes wrong here, the edit can still be saved. */
export function PlannedAccess({ plan }: { plan(): PlanInput }): VNode {
  const isPermitted = may("pki:ComparePolicies");
  const { data, error } = useLoadIf(isPermitted, () => api.planConfiguration(plan()));
  if (!isPermitted) return <Notice tone="info">Seeing what an edit grants needs pki:ComparePolicies.</Notice>;
  if (error !== undefined) return <Undecided reason={messageOf(error)} />;
  if (!data) return <Spinner />;
  return data.refusals.length > 0 ? <Refusals of={data.refusals} /> : <NewAccessView of={data.newAccess} />;
}
