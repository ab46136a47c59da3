import { Buffer } from "node:buffer";
import type { BatchReply, BatchRequest } from "../../api/batches.js";
import { manifestHash, type VerifiedManifest, verifyBatchManifest } from "../../cms/batch-manifest.js";
import { badInput, type GatewayError, quote } from "../../common/errors.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import { findSignatureFault } from "../../x509/chain.js";
import { readBlocks } from "../../x509/pem.js";

export type IssuedItem = Extract<BatchReply["items"][number], { serial: string }>;

export interface ReplyTrust {
  /** If there are none, the root of the reply's own chain: that shows damage, but not an impostor. */
  anchors: readonly Certificate[];
  at?: Date | undefined;
}

function mismatch(fault: string): GatewayError {
  return badInput("manifest_mismatch", `The gateway's reply was not accepted: ${fault}`);
}

/** Holds a reply to its request and its signed manifest. There is no manifest if nothing was issued. */
export async function checkReply(
  request: BatchRequest,
  reply: BatchReply,
  { anchors, at }: ReplyTrust,
): Promise<VerifiedManifest | undefined> {
  const { items } = reply;
  if (
    items.length !== request.items.length ||
    request.items.some(({ id }, index) => items[index]?.id !== id)
  ) {
    throw mismatch("it lists other devices than were sent");
  }
  const issued = items.filter((item) => "serial" in item);
  if (reply.manifest === undefined) {
    if (issued.length > 0) throw mismatch("it has no signed manifest");
    return undefined;
  }

  const chain = readCertificates(reply.chain, "The reply's chain");
  const verified = await verifyBatchManifest(reply.manifest, {
    trustAnchors: anchors.length > 0 ? anchors : chain.slice(-1),
    at,
  });
  const { manifest, ca } = verified;
  if (manifest.batchId !== reply.id || manifest.idempotencyToken !== request.idempotencyToken) {
    throw mismatch("its manifest is that of another batch");
  }
  const isLinked = chain
    .slice(1)
    .every((above, index) => !findSignatureFault((chain[index] as Certificate).signed, above));
  if (!isLinked || !chain[0].publicKey.der.equals(ca.publicKey.der)) {
    throw mismatch("its chain is not that of the manifest's signer");
  }
  if (manifest.items.length !== issued.length) throw mismatch("its manifest lists other certificates");

  const asked = new Map(request.items.map((item) => [item.id, item]));
  for (const [index, item] of issued.entries()) {
    const fault = itemFault(item, { listed: manifest.items[index], csr: asked.get(item.id)?.csr, ca });
    if (fault) throw mismatch(`for the device ${quote(item.id)}, ${fault}`);
  }
  return verified;
}

interface Expected {
  listed: VerifiedManifest["manifest"]["items"][number] | undefined;
  /** As base64 of DER. */
  csr: string | undefined;
  ca: Certificate;
}

function itemFault(item: IssuedItem, { listed, csr, ca }: Expected): string | undefined {
  const [certificate, ...others] = readCertificates(item.certificate, "The reply's certificate");
  const isListed =
    listed?.id === item.id &&
    listed.serial === item.serial &&
    listed.sha256 === manifestHash(certificate.der);
  if (!isListed || others.length > 0) return "the certificate is not the one in the signed manifest";
  if (findSignatureFault(certificate.signed, ca))
    return "the certificate is not from the CA of the manifest's signer";
  if (csr !== undefined && !Buffer.from(csr, "base64").includes(certificate.publicKey.der)) {
    return "the certificate is for another key";
  }
  if (csr === undefined && item.keyErased) return undefined;
  const keyHash =
    item.encryptedKey && manifestHash(Buffer.concat(readBlocks(item.encryptedKey).map(({ der }) => der)));
  return keyHash === listed.encryptedKeySha256
    ? undefined
    : "the encrypted key is not the one in the signed manifest";
}
