import { Buffer } from "node:buffer";
import { type AsnType, fromBER } from "asn1js";
import { messageOf } from "../common/errors.js";
import { type DerElement, readDer } from "./reader.js";
import { CONSTRUCTED, DerError, Tag } from "./tags.js";
import { MAX_DER_DEPTH } from "./values.js";
import * as der from "./writer.js";

/** Room for a CRL of 100,000 entries. */
export const MAX_DEFINITE_VALUES = 1_000_000;
/** asn1js takes far more time and memory for each value. Room for 32 MiB sent in pieces of 1,000 bytes. */
export const MAX_STREAMED_VALUES = 50_000;

/** A refusal that reading the same bytes as BER would not cure. */
class LimitError extends DerError {}

/**
 * Reads a container that may be BER, as streaming senders and Windows write it. Lengths are made definite
 * and minimal, and nothing else changes, so the signed DER inside keeps its bytes. Read strings with `readOctets`.
 */
export function readBer(bytes: Uint8Array): DerElement {
  try {
    const element = readDer(bytes);
    checkLengths(element, 1, { values: 0 });
    return element;
  } catch (error) {
    if (!(error instanceof DerError) || error instanceof LimitError) throw error;
    return readDer(withDefiniteLengths(parseBer(bytes)));
  }
}

function checkLengths(element: DerElement, depth: number, seen: { values: number }): void {
  if (depth > MAX_DER_DEPTH) throw new LimitError(`values nest deeper than ${MAX_DER_DEPTH} levels`);
  if (++seen.values > MAX_DEFINITE_VALUES) throw new LimitError(`it has over ${MAX_DEFINITE_VALUES} values`);
  if (!element.isConstructed) return;
  for (const fields = element.fields(element.tag); fields.hasMore; )
    checkLengths(fields.next(), depth + 1, seen);
}

function parseBer(bytes: Uint8Array): AsnType {
  const limits = { maxDepth: MAX_DER_DEPTH, maxNodes: MAX_STREAMED_VALUES, maxContentLength: bytes.length };
  let parsed: ReturnType<typeof fromBER>;
  try {
    parsed = fromBER(bytes, limits);
  } catch (error) {
    throw new DerError(`it is damaged (${messageOf(error)})`);
  }
  if (parsed.offset === -1) throw new DerError(`it is cut short or damaged (${parsed.result.error})`);
  if (parsed.offset !== bytes.length) {
    throw new DerError(`${bytes.length - parsed.offset} unexpected bytes follow the value`);
  }
  return parsed.result;
}

function withDefiniteLengths({ idBlock, lenBlock, valueBlock, valueBeforeDecodeView }: AsnType): Buffer {
  const members = idBlock.isConstructed && "value" in valueBlock ? valueBlock.value : undefined;
  if (idBlock.isConstructed && !Array.isArray(members))
    throw new DerError("a simple value is split in pieces");
  const parts = Array.isArray(members)
    ? (members as AsnType[]).map(withDefiniteLengths)
    : [valueBeforeDecodeView.subarray(idBlock.blockLength + lenBlock.blockLength)];

  const identifier = valueBeforeDecodeView.subarray(0, idBlock.blockLength);
  const encoded = der.element(identifier[0] as number, parts);
  return identifier.length === 1 ? encoded : Buffer.concat([identifier, encoded.subarray(1)]);
}

/** The bytes of an OCTET STRING from `readBer`, which may come in pieces (X.690 §8.7.3). */
export function readOctets(element: DerElement, tag: number = Tag.OCTET_STRING): Buffer {
  if (!element.isConstructed) return element.expect(tag).content;
  return Buffer.concat(element.children(tag | CONSTRUCTED).map((piece) => readOctets(piece)));
}
