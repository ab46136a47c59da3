import { notFound } from "../../common/errors.js";
import type { Call, Grant } from "../../core/call.js";
import type { Access } from "../../core/judge.js";
import type { HolderRef } from "../../identity/holders.js";
import { policiesIn } from "../../identity/policies.js";
import { gatewayRecord } from "../../identity/records.js";
import type { PolicySet } from "../../policy/index.js";
import { type Action, compilePolicy } from "../../policy/index.js";
import { findCertificate } from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { recordedHolders } from "../certificates/recorded-keys.js";
import { type Batch, findBatch, isIssued } from "./store.js";

export function batchArn(config: Config, id: string): string {
  const { region, account } = gatewayRecord(config);
  return `arn:aws:pki:${region}:${account}:batch/${id}`;
}

export function batchAccess(
  config: Config,
  action: Action,
  { id, caller }: Pick<Batch, "id" | "caller">,
): Access {
  return { action, resource: { arn: batchArn(config, id) }, context: { "pki:IssuedTo": caller } };
}

/** Finds a batch and authorizes the action. To a caller without the right, it is as if there were none such. */
export async function authorizeOnBatch(
  call: Call,
  action: Action,
  id: string,
): Promise<{ batch: Batch; grant: Grant }> {
  const batch = await findBatch(call.gateway.queries, id);
  const asOwn = batchAccess(call.config, action, { id, caller: call.caller.arn });
  if (batch) {
    const access = batchAccess(call.config, action, batch);
    const verdict = call.decide(access);
    if (verdict.decision.decision === "allowed" || batch.caller === call.caller.arn)
      return { batch, grant: call.enforce(access, verdict) };
    call.precheck(asOwn);
  } else {
    call.authorize(asOwn);
  }
  throw notFound("batch_not_found", `There is no batch ${id} that you may use ${action} on`);
}

const SENDER = compilePolicy(
  {
    Version: "2012-10-17",
    Statement: [{ Sid: "Resend", Effect: "Allow", Action: "pki:GetBatch", Resource: "*" }],
  },
  { name: "batch-sender" },
);

function onlyDenials(policies: PolicySet): PolicySet {
  return { identity: [...policiesIn(policies), SENDER] };
}

async function holdersOfSender({ gateway, config }: Call, { outcomes }: Batch): Promise<HolderRef[]> {
  const first = outcomes.find(isIssued);
  const certificate = first && (await findCertificate(gateway.queries, first.serial));
  return certificate ? recordedHolders(config, certificate) : [];
}

/** What was issued to a caller is theirs to collect with the same request. Only an explicit Deny, in any layer, stops that. */
export async function authorizeResend(call: Call, batch: Batch): Promise<void> {
  const access = batchAccess(call.config, "pki:GetBatch", batch);
  // A holder that had no part in the first sending must be one that may read the batch.
  const senders = call.caller.holders.length > 0 ? await holdersOfSender(call, batch) : [];
  const holders = call.caller.holders.map((holder) =>
    senders.some(({ id }) => id === holder.ref.id)
      ? { ...holder, policies: onlyDenials(holder.policies) }
      : holder,
  );
  const verdict = call.decide(access, {
    ...call.caller,
    policies: onlyDenials(call.caller.policies),
    holders,
  });
  verdict.event.detail.resend = true;
  call.enforce(access, verdict);
}
