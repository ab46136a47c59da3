import type { BatchSummary, batchEndpoints } from "../../api/batches.js";
import type { Input, Output } from "../../api/endpoint.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { numericCursor } from "../../core/listing.js";
import type { Config } from "../../store/config.js";
import { toPem } from "../../x509/pem.js";
import { callerArn } from "../certificates/search.js";
import { findLapses } from "../issuance/lapses.js";
import { authorizeOnBatch, batchAccess, batchArn } from "./authorization.js";
import { cautionsFor } from "./resend.js";
import { type BatchHeader, findManifest, isIssued, searchBatches } from "./store.js";

type Api = typeof batchEndpoints;

export function summaryOf(config: Config, batch: BatchHeader): BatchSummary {
  const { id, caller, caArn, itemCount, issuedCount } = batch;
  return {
    id,
    arn: batchArn(config, id),
    caller,
    caArn,
    template: batch.template ?? undefined,
    createdAt: formatTime(batch.createdAt),
    updatedAt: formatTime(batch.updatedAt),
    itemCount,
    issuedCount,
    failedCount: itemCount - issuedCount,
    acknowledgedAt: batch.acknowledgedAt ? formatTime(batch.acknowledgedAt) : undefined,
  };
}

export async function getBatch(call: Call, { id }: Input<Api["getBatch"]>): Promise<Output<Api["getBatch"]>> {
  const { batch } = await authorizeOnBatch(call, "pki:GetBatch", id);
  const stored = await findManifest(call.gateway.queries, batch);
  // Only a resend names the keys' recipients, and only a resend returns keys.
  const aftermath = { lapses: await findLapses(call, { batchId: batch.id }), exposed: new Set<string>() };
  return {
    ...summaryOf(call.config, batch),
    items: batch.outcomes.map((outcome) =>
      isIssued(outcome)
        ? { id: outcome.id, serial: outcome.serial, ...cautionsFor(outcome, aftermath) }
        : outcome,
    ),
    manifest: stored && toPem("CMS", stored.manifest),
    receipt: stored?.receipt ? toPem("CMS", stored.receipt) : undefined,
  };
}

/** A page may then be short, and still have a cursor. */
const MAX_ROWS_EXAMINED = 5000;

export async function listBatches(
  call: Call,
  { acknowledged, limit, ...input }: Input<Api["listBatches"]>,
): Promise<Output<Api["listBatches"]>> {
  const { config, gateway } = call;
  call.authorize({ action: "pki:ListBatches", resource: WHOLE_GATEWAY, itemKeys: ["owner"] });
  const caller = input.caller === undefined ? undefined : callerArn(config, input.caller);
  const isShown = (row: BatchHeader): boolean =>
    call.permits({
      action: "pki:ListBatches",
      resource: WHOLE_GATEWAY,
      context: { "pki:IssuedTo": row.caller },
    }) &&
    (row.caller === call.caller.arn || call.permits(batchAccess(config, "pki:GetBatch", row)));

  const items: BatchSummary[] = [];
  let before = numericCursor(input.cursor);
  for (let examined = 0, size = limit + 1; examined < MAX_ROWS_EXAMINED; examined += size, size = 1000) {
    const rows = await searchBatches(gateway.queries, { caller, acknowledged, before, limit: size });
    for (const row of rows) {
      if (isShown(row)) {
        if (items.length === limit) return { items, nextCursor: String(before) };
        items.push(summaryOf(config, row));
      }
      before = row.position;
    }
    if (rows.length < size) return { items };
  }
  return { items, nextCursor: String(before) };
}
