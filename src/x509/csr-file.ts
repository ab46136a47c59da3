import type { Buffer } from "node:buffer";
import { readBer, readOctets } from "../asn1/ber.js";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import { badInput, type GatewayError } from "../common/errors.js";
import { describeOtherFile, readBlocks } from "./pem.js";

const REQUEST_LABELS: readonly (string | undefined)[] = [
  "CERTIFICATE REQUEST",
  "NEW CERTIFICATE REQUEST",
  "PKCS7",
  "PKCS #7 SIGNED DATA",
  "CMS",
  undefined,
];

const SIGNED_DATA = "1.2.840.113549.1.7.2";
const PKI_DATA = "1.3.6.1.5.5.7.12.2";
/** The CMC controls addExtensions, regInfo and modCertTemplate, which ask for more than the PKCS#10 does. */
const AMENDING_CONTROLS = ["1.3.6.1.5.5.7.7.8", "1.3.6.1.5.5.7.7.18", "1.3.6.1.5.5.7.7.31"];

/** Finds the one PKCS#10 request in a file. `der` is the block that held it, with any wrapping. */
export function findRequest(
  input: string | Uint8Array,
  warnings: string[],
): { der: Buffer; request: DerElement } {
  const der = selectBlock(input);
  const request = readDer(isContentInfo(der) ? unwrap(der, warnings) : der);
  refuseOtherObjects(request);
  return { der, request };
}

function sentInstead(kind: "private_key" | "certificate" | "public_key"): GatewayError {
  const advice = {
    private_key: "This holds a private key. It was not stored; keep it secret and send only the CSR",
    certificate: "This is a certificate, not a CSR. Make a CSR with `openssl req -new`",
    public_key: "This is a public key, not a CSR. Make a CSR with `openssl req -new`",
  };
  return badInput(`is_${kind}`, advice[kind]);
}

function selectBlock(input: string | Uint8Array): Buffer {
  const blocks = readBlocks(input);
  if (blocks.some(({ label }) => label?.includes("PRIVATE KEY"))) throw sentInstead("private_key");
  const candidates = blocks.filter(({ label }) => REQUEST_LABELS.includes(label));
  // A PKCS#7 block beside a request is a bundle of certificates.
  const labelled = candidates.filter(({ label }) => label?.endsWith("REQUEST"));
  const requests = labelled.length > 0 ? labelled : candidates;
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

/** A SEQUENCE that starts with an OID. Told from the octets, since it may be BER. */
function isContentInfo(encoded: Buffer): boolean {
  const length = encoded[1] ?? 0;
  return encoded[0] === Tag.SEQUENCE && encoded[2 + (length > 0x80 ? length - 0x80 : 0)] === Tag.OID;
}

/**
 * Windows saves a request as CMC (RFC 5272 §3.2), and a renewal as plain SignedData. The outer signature is not
 * checked, so nothing outside the PKCS#10 is used: that has its own signature, and policy says who may ask.
 */
function unwrap(encoded: Buffer, warnings: string[]): Buffer {
  const contentInfo = readBer(encoded).fields();
  if (readOid(contentInfo.next()) !== SIGNED_DATA)
    throw new DerError("it is a PKCS#7 message that is not signed data, such as an encrypted one");
  const signedData = contentInfo.next(constructedTag(0)).unwrap().fields();
  signedData.next(Tag.INTEGER);
  signedData.next(Tag.SET);
  const encapsulated = signedData.next().fields();
  const type = readOid(encapsulated.next());
  const wrapped = encapsulated.optional(constructedTag(0));
  const content = wrapped && readOctets(wrapped.unwrap());
  if (!content?.length) throw sentInstead("certificate");

  warnings.push(
    `The file is ${type === PKI_DATA ? "CMC" : "PKCS#7"}; only the PKCS#10 request inside it is used`,
  );
  return type === PKI_DATA ? requestInPkiData(content, warnings) : content;
}

function requestInPkiData(content: Buffer, warnings: string[]): Buffer {
  const fields = readBer(content).fields();
  const controls = fields.next().children();
  const requests = fields.next().children();
  const nested = fields.next().children();
  if (nested.length > 0) throw new DerError("the CMC request wraps another message; save it as PKCS#10");
  const [request] = requests;
  if (!request || requests.length > 1)
    throw new DerError(`the CMC file holds ${requests.length} requests; send one at a time`);
  if (request.tag !== constructedTag(0))
    throw new DerError("the CMC file holds a CRMF or other request; save it as PKCS#10");

  const types = controls.flatMap((control) => control.children().slice(1, 2));
  if (types.some((type) => AMENDING_CONTROLS.includes(readOid(type))))
    warnings.push("Ignored the extensions or names that the CMC file asks for outside its PKCS#10 request");
  const tagged = request.fields(request.tag);
  tagged.next(Tag.INTEGER);
  return tagged.next(Tag.SEQUENCE).der;
}
