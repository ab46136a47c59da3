import { Buffer } from "node:buffer";
import { type BatchManifest, manifestHash, manifestIdentifier } from "../../cms/batch-manifest.js";
import { signAttached } from "../../cms/index.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { textName } from "../../x509/general-name.js";
import type { ManifestSigner } from "./signer.js";
import { type Batch, isIssued } from "./store.js";

export interface ManifestContent {
  batch: Batch;
  idempotencyToken: string;
  /** DER, by serial. */
  certificates: ReadonlyMap<string, Buffer>;
}

/** SignedData, as DER, that lists all that the batch has issued so far and asks for a receipt. */
export function signManifest(
  { gateway, now }: Call,
  { chain, ...signer }: ManifestSigner,
  { batch, idempotencyToken, certificates }: ManifestContent,
): Promise<Buffer> {
  const manifest: BatchManifest = {
    type: "certgate-batch-manifest",
    version: 1,
    batchId: batch.id,
    revision: batch.revision,
    idempotencyToken,
    caller: batch.caller,
    caArn: batch.caArn,
    signedAt: formatTime(now),
    itemCount: batch.itemCount,
    items: batch.outcomes.filter(isIssued).map(({ id, serial, keyHash }) => ({
      id,
      serial,
      sha256: manifestHash(certificates.get(serial) as Buffer),
      encryptedKeySha256: keyHash,
    })),
  };
  return signAttached(Buffer.from(JSON.stringify(manifest)), {
    signers: [signer],
    certificates: chain,
    signingTime: now,
    receiptRequest: {
      contentIdentifier: manifestIdentifier(manifest),
      to: [textName("uri", new URL(`${gateway.publicUrl}/v1/batches/${batch.id}/receipt`).href)],
    },
  });
}
