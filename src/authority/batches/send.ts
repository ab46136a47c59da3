import type { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import type { BatchReply } from "../../api/batches.js";
import { GatewayError } from "../../common/errors.js";
import { canonicalJson } from "../../common/json.js";
import type { Call } from "../../core/call.js";
import { findCertificate, statusOf } from "../../store/certificates.js";
import { toPem } from "../../x509/pem.js";
import { caStatus, findCa } from "../cas/record.js";
import { chainPem } from "../certificates/replies.js";
import { tokenId } from "../issuance/idempotency.js";
import { discard, tokenConflict } from "../issuance/issue.js";
import { resolveTemplate } from "../templates/templates.js";
import { authorizeResend } from "./authorization.js";
import { type Attempt, type BatchInput, ItemSigner, type SignedItem } from "./items.js";
import { summaryOf } from "./read.js";
import { type RecordedBatch, recordSending } from "./record.js";
import { type Aftermath, aftermathOf, cautionsFor } from "./resend.js";
import { type ManifestSigner, manifestSignerFor } from "./signer.js";
import { type Batch, findBatch, findManifest, isIssued, type NewBatch } from "./store.js";

/** Issues what the batch does not have yet, and returns all that it has. */
export async function sendBatch(call: Call, input: BatchInput): Promise<BatchReply> {
  const id = hash("sha256", tokenId(call, { scope: "batch", token: input.idempotencyToken })).slice(0, 32);
  // Stored for good: a new default in the input's schema would turn an old batch's retry into a conflict.
  const requestHash = hash("sha256", canonicalJson(input));
  const earlier = await findBatch(call.gateway.queries, id);
  if (earlier && earlier.requestHash !== requestHash) throw tokenConflict();
  if (!earlier && input.template !== undefined) resolveTemplate(call.config, input.template);

  const begun = earlier?.issuedCount ? earlier : undefined;
  if (begun) await authorizeResend(call, begun);
  const header: NewBatch = {
    id,
    caller: call.caller.arn,
    requestHash,
    // A batch has one chain, so it stays with its CA when the default moves on.
    caArn: begun?.caArn ?? findCa(call.config, input.ca).arn,
    template: input.template ?? null,
    itemCount: input.items.length,
  };

  const missing = [...input.items.keys()].filter((index) => !isIssued(begun?.outcomes[index]));
  const attempts = await new ItemSigner(call, input, { batchId: id, ca: header.caArn }).signEach(missing);
  const signedItems = [...attempts.values()].filter(isSigned);
  let recorded: RecordedBatch;
  try {
    const [first] = signedItems;
    const signer = first
      ? await manifestSignerFor(call, first.signed.ca)
      : begun && (await replacementSigner(call, begun));
    recorded = await recordSending(call, { header, input, attempts, signer });
  } catch (error) {
    for (const { signed } of signedItems) discard(call, signed, error);
    throw error;
  }
  return replyFor(call, recorded, await aftermathOf(call, input, recorded));
}

function isSigned(attempt: Attempt): attempt is SignedItem {
  return !(attempt instanceof GatewayError);
}

/** A station could not verify a manifest whose signer has expired or was revoked, so it is signed anew. */
async function replacementSigner(call: Call, batch: Batch): Promise<ManifestSigner | undefined> {
  const { gateway, config, now } = call;
  const manifest = await findManifest(gateway.queries, batch);
  const signer = manifest && (await findCertificate(gateway.queries, manifest.signerSerial));
  if (!signer || statusOf(signer, now) === "valid") return undefined;
  const { ca } = findCa(config, batch.caArn);
  return ca && caStatus(ca, now) === "ACTIVE" ? manifestSignerFor(call, ca) : undefined;
}

function replyFor({ config }: Call, recorded: RecordedBatch, aftermath: Aftermath): BatchReply {
  const { batch, certificates, encryptedKeys, added, manifest } = recorded;
  const ca = batch.issuedCount > 0 ? findCa(config, batch.caArn).ca : undefined;
  const items = batch.outcomes.map((outcome): BatchReply["items"][number] => {
    if (!isIssued(outcome)) return outcome;
    const { id, serial, keyHash } = outcome;
    const encryptedKey = aftermath.exposed.has(serial) ? undefined : encryptedKeys.get(serial);
    return {
      id,
      serial,
      certificate: toPem("CERTIFICATE", certificates.get(serial) as Buffer),
      ...cautionsFor(outcome, aftermath),
      replayed: added.has(serial) ? undefined : true,
      encryptedKey,
      keyErased: keyHash && !encryptedKey ? true : undefined,
    };
  });
  return {
    ...summaryOf(config, batch),
    items,
    chain: ca ? chainPem(config, ca.name) : "",
    manifest: manifest && toPem("CMS", manifest),
  };
}
