import { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import type { CipherName } from "../../cms/content-cipher.js";
import { checkRecipient, encrypt } from "../../cms/encrypt.js";
import { badInput } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { createCsr } from "../../keys/signer.js";
import { generatePrivateKey, type KeySpec, softwareSigner } from "../../keys/software-signer.js";
import { isKeyBlocked } from "../../store/blocked-keys.js";
import { findCertificate } from "../../store/certificates.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import type { CsrContent } from "../../x509/csr.js";
import { describeCertificate } from "../../x509/path-rules.js";
import type { Curve, PublicKey } from "../../x509/public-key.js";
import { findEarlierRevocation } from "../certificates/imported.js";
import { type IssueRequest, propose } from "./proposal.js";

/** A request for a certificate whose key the gateway makes. The subject and extensions stand for a CSR's. */
export interface KeyRequest extends Omit<IssueRequest, "csr">, Omit<CsrContent, "publicKey"> {
  keySpec: KeySpec;
  /** Who the key will be encrypted to, for the audit log. */
  recipient?: Certificate | undefined;
}

export interface GeneratedKey {
  /** To be passed to `issue`. The key is worth nothing until that succeeds. */
  request: IssueRequest;
  /** PKCS#8 as DER. Never store or log it. */
  privateKey: Buffer;
}

/** Makes a key, once policy allows both that and the certificate: a refused request costs no key. */
export async function generateKey(call: Call, given: KeyRequest): Promise<GeneratedKey> {
  const { keySpec, subject, extensions, recipient, ...options } = given;
  const context = { ...options.context, "pki:ServerKeygen": "true" };
  const content = { subject, extensions, warnings: [] };

  const rehearsal = { ...content, publicKey: standInFor(keySpec), der: NO_BYTES };
  const { access } = propose(call, { ...options, context, csr: rehearsal });
  call.precheck(access);
  const { event } = call.authorize({ ...access, action: "pki:GenerateKey" });
  if (recipient) event.detail.encryptedTo = hash("sha256", recipient.der);

  const key = await generatePrivateKey(keySpec);
  const signer = softwareSigner(key);
  const csr = { ...content, publicKey: signer.publicKey, der: await createCsr(signer, content) };
  return { request: { ...options, context, csr }, privateKey: key.export({ type: "pkcs8", format: "der" }) };
}

const NO_BYTES = Buffer.alloc(0);

/** Has the algorithm and size of the key to come, which is all that policies see of it. */
export function standInFor(spec: KeySpec): PublicKey {
  const empty = { der: NO_BYTES, keyBytes: NO_BYTES };
  if (spec === "ED25519") return { ...empty, algorithm: "Ed25519", bits: 256 };
  const bits = Number(/\d{3,}/.exec(spec));
  return spec.startsWith("RSA")
    ? { ...empty, algorithm: "RSA", bits, modulus: NO_BYTES, exponent: NO_BYTES }
    : { ...empty, algorithm: "EC", bits, curve: `P-${bits}` as Curve, x: NO_BYTES, y: NO_BYTES };
}

/**
 * Reads the certificate that a key is to be encrypted to. It may be another CA's, such as a chip
 * maker's, so its chain is not checked. Its dates are, and if it is ours, that it is not revoked.
 */
export async function readRecipient(
  { gateway, config, now }: Call,
  input: string | Uint8Array,
  field: string,
): Promise<Certificate> {
  const [recipient] = readCertificates(input, field);
  checkRecipient(recipient);
  const refuse = (fault: string): never => {
    const detail = `No key is encrypted to ${describeCertificate(recipient)}: it ${fault}`;
    throw badInput("recipient_invalid", detail, { field });
  };
  if (recipient.notAfter < now) refuse(`expired at ${formatTime(recipient.notAfter)}`);
  if (recipient.notBefore > now) refuse(`is not valid until ${formatTime(recipient.notBefore)}`);
  const stored = await findCertificate(gateway.queries, recipient.serial);
  if (stored?.revocation && stored.der.includes(recipient.publicKey.der)) refuse("is revoked");
  if (await findEarlierRevocation({ config, queries: gateway.queries }, recipient)) refuse("is revoked");
  if (await isKeyBlocked(gateway.queries, recipient.publicKey))
    refuse("has a key that was revoked as compromised");
  return recipient;
}

/** The key inside CMS, as DER, which only the recipient can open. It wipes the clear copy. */
export async function encryptKey(
  { privateKey }: GeneratedKey,
  { recipient, cipher }: { recipient: Certificate; cipher?: CipherName | undefined },
): Promise<Buffer> {
  try {
    return await encrypt(privateKey, { recipients: [recipient], cipher });
  } finally {
    privateKey.fill(0);
  }
}
