import type { Buffer } from "node:buffer";
import { toProblem } from "../../api/problem.js";
import { manifestHash } from "../../cms/batch-manifest.js";
import { conflict, GatewayError, unavailable } from "../../common/errors.js";
import { DAY } from "../../common/time.js";
import type { Call, Commit } from "../../core/call.js";
import type { Queries } from "../../store/database.js";
import { toPem } from "../../x509/pem.js";
import { discard, refusalError, tokenConflict } from "../issuance/issue.js";
import { recordDevices } from "./devices.js";
import { type Attempt, type BatchInput, idOf, type SignedItem } from "./items.js";
import { signManifest } from "./manifest.js";
import type { ManifestSigner } from "./signer.js";
import {
  type Batch,
  certificatesOf,
  findManifest,
  type IssuedOutcome,
  insertKeys,
  insertManifest,
  isIssued,
  keysOf,
  lockBatch,
  type NewBatch,
  updateBatch,
} from "./store.js";

export const KEY_RETENTION_MS = 30 * DAY;

/** One sending of a batch, judged and signed. */
export interface Sending {
  header: NewBatch;
  input: BatchInput;
  attempts: ReadonlyMap<number, Attempt>;
  /** Given if anything was signed, or if the manifest's signer is no longer good. */
  signer: ManifestSigner | undefined;
}

/** A batch as committed, with all that its reply holds. The maps go by serial. */
export interface RecordedBatch {
  batch: Batch;
  certificates: ReadonlyMap<string, Buffer>;
  encryptedKeys: ReadonlyMap<string, string>;
  /** What this sending issued. */
  added: ReadonlyMap<string, SignedItem>;
  manifest: Buffer | undefined;
}

/** Commits certificates, audit events, quota, outcomes, keys and manifest together, or none of them. */
export function recordSending(call: Call, sending: Sending): Promise<RecordedBatch> {
  return call.transaction(async (transaction, commit) => {
    const { header, input, signer } = sending;
    const batch = await lockBatch(transaction, header, call.now);
    if (batch.requestHash !== header.requestHash) throw tokenConflict();
    if (batch.issuedCount > 0 && batch.caArn !== header.caArn) {
      throw unavailable("batch_busy", "The default CA changed while the batch was sent twice; send it again");
    }
    const { certificates, encryptedKeys } = await issuedSoFar(transaction, batch, call.now);
    const previous = await findManifest(transaction, batch);

    const added = await commitItems(call, commit, { batch, sending });
    await recordDevices(call, transaction, { batch, added });
    const newKeys: Record<string, string> = {};
    for (const [serial, { signed, encryptedKey }] of added) {
      certificates.set(serial, signed.der);
      if (encryptedKey) newKeys[serial] = toPem("CMS", encryptedKey);
    }
    Object.assign(batch, { caArn: header.caArn, updatedAt: call.now, issuedCount: certificates.size });

    let manifest = previous?.manifest;
    const signerSerial = signer?.certificate.serial ?? "";
    if (signer && (added.size > 0 || (previous && previous.signerSerial !== signerSerial))) {
      Object.assign(batch, { revision: batch.revision + 1, acknowledgedAt: null });
      manifest = await signManifest(call, signer, {
        batch,
        certificates,
        idempotencyToken: input.idempotencyToken,
      });
      await insertManifest(transaction, {
        batchId: batch.id,
        revision: batch.revision,
        signerSerial,
        manifest,
      });
    }
    if (Object.keys(newKeys).length > 0) {
      const expiresAt = new Date(call.now.getTime() + KEY_RETENTION_MS);
      await insertKeys(transaction, {
        batchId: batch.id,
        revision: batch.revision,
        encryptedKeys: newKeys,
        expiresAt,
      });
      for (const [serial, key] of Object.entries(newKeys)) encryptedKeys.set(serial, key);
    }
    await updateBatch(transaction, batch);
    return { batch, certificates, encryptedKeys, added, manifest };
  });
}

async function issuedSoFar(
  transaction: Queries,
  batch: Batch,
  now: Date,
): Promise<{ certificates: Map<string, Buffer>; encryptedKeys: Map<string, string> }> {
  if (batch.issuedCount === 0) return { certificates: new Map(), encryptedKeys: new Map() };
  return {
    certificates: await certificatesOf(transaction, batch.id),
    encryptedKeys: await keysOf(transaction, batch.id, now),
  };
}

/** Writes each attempt's outcome into the batch, unless the item has its certificate by now. */
async function commitItems(
  call: Call,
  commit: Commit,
  { batch: { outcomes }, sending }: { batch: Batch; sending: Sending },
): Promise<Map<string, SignedItem>> {
  const idAt = (index: number): string | null => idOf(sending.input.items[index]);
  const fail = (index: number, error: GatewayError): void => {
    outcomes[index] = { id: idAt(index), error: toProblem(error, call.origin.requestId) };
  };

  const candidates: { index: number; item: SignedItem }[] = [];
  for (const [index, attempt] of sending.attempts) {
    const isSettled = isIssued(outcomes[index]);
    if (attempt instanceof GatewayError) {
      if (!isSettled) fail(index, attempt);
    } else if (isSettled) {
      discard(call, attempt.signed, conflict("issued_concurrently", "Another sending issued it first"));
    } else {
      candidates.push({ index, item: attempt });
    }
  }

  const refusals = await commit(candidates.map(({ item }) => item.signed.entry));
  const added = new Map<string, SignedItem>();
  for (const [at, { index, item }] of candidates.entries()) {
    const refusal = refusals[at];
    if (refusal) {
      const error = refusalError(call, refusal);
      discard(call, item.signed, error);
      fail(index, error);
    } else {
      outcomes[index] = issuedOutcome(idAt(index) as string, item);
      added.set(item.signed.serial, item);
    }
  }
  return added;
}

function issuedOutcome(
  id: string,
  { signed: { serial, warnings }, encryptedKey }: SignedItem,
): IssuedOutcome {
  return {
    id,
    serial,
    warnings: warnings.length > 0 ? [...warnings] : undefined,
    keyHash: encryptedKey && manifestHash(encryptedKey),
  };
}
