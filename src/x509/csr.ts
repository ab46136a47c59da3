import type { Buffer } from "node:buffer";
import type { KeyObject } from "node:crypto";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { readOid, readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { badInput, GatewayError, tooLarge } from "../common/errors.js";
import { inStep } from "../common/in-step.js";
import { type Extension, encodeExtensions, RepeatedExtensionError, readExtensions } from "./extensions.js";
import { checkKeyStrength } from "./key-strength.js";
import { type Name, readName } from "./name.js";
import { describeOtherFile, readBlocks } from "./pem.js";
import { describeKey, importCurvePoint, isCommonKey, type PublicKey, readPublicKey } from "./public-key.js";
import { readSignatureScheme, readSignedObject, type SignedObject, verifySignature } from "./signature.js";

export const MAX_CSR_BYTES = 256 * 1024;

const EXTENSION_REQUEST = "1.2.840.113549.1.9.14";
const MICROSOFT_EXTENSION_REQUEST = "1.3.6.1.4.1.311.2.1.14";
const REQUEST_LABELS: readonly (string | undefined)[] = [
  "CERTIFICATE REQUEST",
  "NEW CERTIFICATE REQUEST",
  undefined,
];

export interface CsrContent {
  readonly subject: Name;
  readonly publicKey: PublicKey;
  readonly extensions: readonly Extension[];
}

/** A request whose signature and key have been checked. Its extensions are still the requester's wishes. */
export interface VerifiedCsr extends CsrContent {
  readonly der: Buffer;
  readonly warnings: readonly string[];
}

/** Reads a PKCS#10 request in any usual form, and proves that the sender holds its key. */
export function readCsr(input: string | Uint8Array): VerifiedCsr {
  const csr = decodeCsr(input);
  try {
    return verifyCsr(csr);
  } catch (error) {
    throw asCsrError(error);
  }
}

/** `readCsr` for the issuing path, where many are read at once. */
export async function readCsrInStep(input: string | Uint8Array): Promise<VerifiedCsr> {
  const csr = await inStep(decodeCsr(input));
  try {
    const { publicKey } = csr.claims;
    return verifyCsr(csr, publicKey.algorithm === "EC" ? await importCurvePoint(publicKey) : undefined);
  } catch (error) {
    throw asCsrError(error);
  }
}

/** Well formed, but nothing in it may be believed yet. */
export interface UnverifiedCsr {
  readonly der: Buffer;
  readonly claims: CsrContent;
  readonly signed: SignedObject;
}

export function decodeCsr(input: string | Uint8Array): UnverifiedCsr {
  if (input.length > MAX_CSR_BYTES) {
    throw tooLarge("csr_too_large", `The CSR is larger than ${MAX_CSR_BYTES} bytes`, { field: "csr" });
  }
  try {
    return decodeRequest(selectRequest(input));
  } catch (error) {
    throw asCsrError(error);
  }
}

function verifyCsr({ der, claims, signed }: UnverifiedCsr, imported?: KeyObject): VerifiedCsr {
  const { subject, publicKey, extensions } = claims;
  checkKeyStrength(publicKey);
  const scheme = readSignatureScheme(signed.algorithm);
  const check = { key: publicKey, scheme, data: signed.body.der, signature: signed.signature };
  if (!verifySignature(check, imported)) {
    throw badInput(
      "signature_invalid",
      "The CSR's signature does not verify; it was changed after it was signed",
    );
  }
  const warnings: string[] = [];
  if (scheme.hash === "sha1")
    warnings.push("The CSR is signed with SHA-1; the certificate is not. Prefer SHA-256");
  if (!isCommonKey(publicKey))
    warnings.push(`Browsers and many other clients cannot use an ${describeKey(publicKey)} key`);
  return { der, subject, publicKey, extensions, warnings };
}

function asCsrError(error: unknown): unknown {
  const options = { field: "csr" };
  if (error instanceof RepeatedExtensionError) {
    return badInput("csr_extension_repeated", `In the CSR, ${error.message}`, options);
  }
  if (error instanceof DerError)
    return badInput("csr_malformed", `The CSR is malformed: ${error.message}`, options);
  if (error instanceof GatewayError) return badInput(`csr_${error.code}`, error.message, options);
  return error;
}

function sentInstead(kind: "private_key" | "certificate" | "public_key"): GatewayError {
  const advice = {
    private_key: "This holds a private key. It was not stored; keep it secret and send only the CSR",
    certificate: "This is a certificate, not a CSR. Make a CSR with `openssl req -new`",
    public_key: "This is a public key, not a CSR. Make a CSR with `openssl req -new`",
  };
  return badInput(`is_${kind}`, advice[kind]);
}

function selectRequest(input: string | Uint8Array): Buffer {
  const blocks = readBlocks(input);
  if (blocks.some(({ label }) => label?.includes("PRIVATE KEY"))) throw sentInstead("private_key");
  const requests = blocks.filter(({ label }) => REQUEST_LABELS.includes(label));
  if (requests.length > 1)
    throw new DerError(`the file holds ${requests.length} requests; send one at a time`);
  if (requests[0]) return requests[0].der;

  const label = blocks[0]?.label;
  if (label === undefined) throw new DerError(describeOtherFile(input, blocks));
  if (label.endsWith("CERTIFICATE")) throw sentInstead("certificate");
  if (label.endsWith("PUBLIC KEY")) throw sentInstead("public_key");
  throw new DerError(`it is a ${label} block, not a CERTIFICATE REQUEST`);
}

/** DER has no label, so the shape has to tell what was sent by mistake. */
function refuseOtherObjects(outer: DerElement): void {
  const [first, second] = outer.children();
  if (first?.tag === Tag.INTEGER || second?.tag === Tag.OCTET_STRING) throw sentInstead("private_key");
  if (second?.tag === Tag.BIT_STRING) throw sentInstead("public_key");
  if (first?.tag !== Tag.SEQUENCE) return;
  const body = first.children();
  if (body[0]?.tag === constructedTag(0) || body.length >= 6) throw sentInstead("certificate");
}

function decodeRequest(encoded: Buffer): UnverifiedCsr {
  const outer = readDer(encoded);
  refuseOtherObjects(outer);
  const signed = readSignedObject(outer);

  const fields = signed.body.fields();
  if (readSmallInteger(fields.next()) !== 0) throw new DerError("its version must be 0 (RFC 2986 §4.1)");
  const subject = readSubject(fields.next());
  const publicKey = readPublicKey(fields.next());
  // Required by RFC 2986, but older tools leave out an empty set.
  const attributes = fields.optional(constructedTag(0));
  fields.finish();
  const extensions = attributes ? readRequestedExtensions(attributes) : [];
  return { der: encoded, claims: { subject, publicKey, extensions }, signed };
}

function readSubject(element: DerElement): Name {
  try {
    return readName(element);
  } catch (error) {
    throw error instanceof DerError ? new DerError(`in the subject name, ${error.message}`) : error;
  }
}

// Other attributes, such as challengePassword, are never read, so they cannot reach a certificate.
function readRequestedExtensions(attributes: DerElement): Extension[] {
  const valuesByOid = new Map<string, DerElement[]>();
  for (const attribute of attributes.children(attributes.tag)) {
    const fields = attribute.fields();
    const oid = readOid(fields.next());
    const values = fields.next().children(Tag.SET);
    fields.finish();
    if (oid === EXTENSION_REQUEST || oid === MICROSOFT_EXTENSION_REQUEST) {
      valuesByOid.set(oid, [...(valuesByOid.get(oid) ?? []), ...values]);
      if ((valuesByOid.get(oid)?.length ?? 0) > 1)
        throw new RepeatedExtensionError("the extension request is repeated");
    }
  }
  const [list] = valuesByOid.get(EXTENSION_REQUEST) ?? valuesByOid.get(MICROSOFT_EXTENSION_REQUEST) ?? [];
  return list ? readExtensions(list) : [];
}

/** The CertificationRequestInfo: what the requester signs. */
export function encodeCsrBody({ subject, publicKey, extensions }: CsrContent): Buffer {
  const request =
    extensions.length > 0
      ? der.sequence([der.oid(EXTENSION_REQUEST), der.setOf([encodeExtensions(extensions)])])
      : undefined;
  return der.sequence([
    der.integer(0),
    subject.der,
    publicKey.der,
    der.element(constructedTag(0), [request]),
  ]);
}
