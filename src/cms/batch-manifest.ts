import { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import { z } from "zod";
import { badInput } from "../common/errors.js";
import { parseJson } from "../common/json.js";
import { validate } from "../common/validate.js";
import type { Certificate } from "../x509/certificate.js";
import { extKeyUsage, findExtension } from "../x509/extensions.js";
import { sameName } from "../x509/name.js";
import { PurposeOid } from "../x509/oids.js";
import { describeCertificate } from "../x509/path-rules.js";
import type { MessageInput } from "./message.js";
import { type TrustOptions, type VerifiedMessage, verifyAttached } from "./verify.js";

export const MANIFEST_SIGNER_NAME = "certgate manifest signer";

const manifestSchema = z.object({
  type: z.literal("certgate-batch-manifest"),
  version: z.literal(1),
  batchId: z.string(),
  /** Rises when a later sending issues more. Each revision lists everything so far. */
  revision: z.int(),
  idempotencyToken: z.string(),
  caller: z.string(),
  caArn: z.string(),
  signedAt: z.string(),
  itemCount: z.int(),
  items: z.array(
    z.object({
      id: z.string(),
      serial: z.string(),
      /** Hashes are of the DER, in hex. */
      sha256: z.string(),
      encryptedKeySha256: z.string().optional(),
    }),
  ),
});

/** What a gateway signs about a batch: the certificates that it issued, and to whom. */
export type BatchManifest = z.output<typeof manifestSchema>;

export interface VerifiedManifest {
  readonly manifest: BatchManifest;
  /** For `createReceipt`. */
  readonly message: VerifiedMessage;
  /** The CA that certified the signer, which is the one that issued the batch. */
  readonly ca: Certificate;
}

export function manifestHash(der: Uint8Array): string {
  return hash("sha256", der);
}

/** Names one manifest in its receipt request, and so in the receipt. */
export function manifestIdentifier({
  batchId,
  revision,
}: Pick<BatchManifest, "batchId" | "revision">): Buffer {
  return Buffer.from(`${batchId}/${revision}`);
}

/** Refuses a manifest that any certificate but a gateway's manifest signer has signed. */
export async function verifyBatchManifest(
  input: MessageInput,
  trust: Omit<TrustOptions, "purpose">,
): Promise<VerifiedManifest> {
  const message = await verifyAttached(input, trust);
  const [{ certificate, chain }, ...others] = message.signers;
  const [, ca, ...above] = chain;
  const refuse = (fault: string): never => {
    throw badInput(
      "manifest_untrusted",
      `The manifest is signed by ${describeCertificate(certificate)}, ${fault}`,
    );
  };
  if (others.length > 0) refuse("and by others too");
  if (!findExtension(certificate.extensions, extKeyUsage)?.includes(PurposeOid.batchManifest)) {
    refuse("which is not a gateway's manifest signer");
  }
  if (!ca) return refuse("which is trusted by itself; trust its CA instead");
  // Whoever holds a CA can certify a signer. To name an issuing CA as the anchor shuts out the CAs below it.
  const anchor = above.at(-1);
  if (anchor && !sameName(anchor.subject, anchor.issuer)) refuse("which the trusted CA did not issue itself");
  return { manifest: validate(manifestSchema, parseJson(message.content, "The manifest")), message, ca };
}
