import type { Buffer } from "node:buffer";
import type { batchEndpoints } from "../../api/batches.js";
import type { Input, Output } from "../../api/endpoint.js";
import { manifestHash, manifestIdentifier } from "../../cms/batch-manifest.js";
import {
  ContentType,
  type TrustOptions,
  type VerifiedSigner,
  verifyAttached,
  verifyReceipt,
} from "../../cms/index.js";
import { badInput, type GatewayError } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { findCertificate } from "../../store/certificates.js";
import { decodeCertificate, sameContent } from "../../x509/certificate.js";
import { formatName } from "../../x509/name.js";
import { describeCertificate } from "../../x509/path-rules.js";
import { readBlocks } from "../../x509/pem.js";
import { CAS, caStatus, chainOf } from "../cas/record.js";
import { authorizeOnBatch } from "./authorization.js";
import { type Batch, findManifest, saveReceipt } from "./store.js";

type Acknowledge = (typeof batchEndpoints)["acknowledgeBatch"];

/** Verifies a station's receipt for one of a batch's manifests, and records it with its audit event. */
export async function acknowledgeBatch(call: Call, input: Input<Acknowledge>): Promise<Output<Acknowledge>> {
  const { batch, grant } = await authorizeOnBatch(call, "pki:AcknowledgeBatch", input.id);
  const trust = ownCas(call);
  const { content } = await verifyAttached(input.receipt, { ...trust, contentType: ContentType.receipt });
  const answered = { id: batch.id, revision: revisionNamedIn(content, batch) };
  const stored = await findManifest(call.gateway.queries, answered);
  if (!stored) throw badInput("cms_receipt_mismatch", "The receipt is not for a manifest of this batch");

  const { signers } = await verifyReceipt(input.receipt, { ...trust, original: stored.manifest });
  for (const signer of signers) await checkStation(call, batch, signer);
  const { certificate } = signers[0];
  const receipt = derOf(input.receipt);
  grant.event.serial = certificate.serial;
  grant.event.detail.receipt = {
    revision: answered.revision,
    manifestSha256: manifestHash(stored.manifest),
    receiptSha256: manifestHash(receipt),
    signer: formatName(certificate.subject),
  };

  const acknowledgement = { receipt, receiptSerial: certificate.serial, acknowledgedAt: call.now };
  const first = await call.transaction((transaction) => saveReceipt(transaction, answered, acknowledgement));
  return { ...answered, acknowledgedAt: formatTime(first.acknowledgedAt), signerSerial: first.receiptSerial };
}

function ownCas({ config, now }: Call): TrustOptions {
  const live = config.list(CAS).filter((ca) => caStatus(ca, now) !== "DELETED");
  return { trustAnchors: live.flatMap((ca) => chainOf(ca).slice(0, 1)), at: now };
}

/** Only says which manifest to check the receipt against. The longer numbers come first, as "/1" starts "/12". */
function revisionNamedIn(receipt: Buffer, batch: Batch): number {
  let { revision } = batch;
  while (revision > 0 && !receipt.includes(manifestIdentifier({ batchId: batch.id, revision }))) revision--;
  return revision;
}

function derOf(receipt: string): Buffer {
  const [block, ...others] = readBlocks(receipt);
  if (block && others.length === 0) return block.der;
  throw badInput("cms_malformed", "Send the receipt by itself, as DER or PEM", { field: "receipt" });
}

/** The signer must be the station itself: a certificate issued to the batch's sender, and not a device's. */
async function checkStation(
  { gateway, config }: Call,
  batch: Batch,
  { certificate }: VerifiedSigner,
): Promise<void> {
  const refusal = (fault: string): GatewayError =>
    badInput(
      "receipt_signer_invalid",
      `The receipt is signed by ${describeCertificate(certificate)}, ${fault}`,
    );
  const stored = await findCertificate(gateway.queries, certificate.serial);
  if (!stored?.der.equals(certificate.der) || stored.caller !== batch.caller) {
    throw refusal(`which was not issued to ${batch.caller}, the batch's sender`);
  }
  if (stored.batchId !== null)
    throw refusal("which came from a batch and so is a device's, not the station's");
  if (stored.revocation) throw refusal("which is revoked");

  const ca = config.get(CAS, stored.caId);
  if (ca?.body.revokedAt !== undefined) throw refusal("whose CA is revoked");
  for (const above of ca ? chainOf(ca) : []) {
    const own = await findCertificate(gateway.queries, above.serial);
    if (own?.revocation && sameContent(decodeCertificate(own.der), above))
      throw refusal("whose CA is revoked");
  }
}
