import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { GatewayError } from "../common/errors.js";
import { type CsrContent, openCsr, readCsr } from "./csr.js";
import { EXTENSION_REQUEST } from "./csr-attributes.js";
import { readMendedExtensions, readMendedKey, readMendedName } from "./csr-mending.js";
import { describeKey, keyKindName } from "./public-key.js";

/** Only for showing: nothing in it may be believed if it has a `flaw`. */
export interface ShownCsr extends Omit<CsrContent, "publicKey"> {
  readonly key: string;
  readonly warnings: readonly string[];
  /** Why no certificate would be issued for it. */
  readonly flaw?: string;
}

function isRefusal(error: unknown): error is Error {
  return error instanceof GatewayError || error instanceof DerError;
}

/** Reads a request that `readCsr` refuses too, such as one with a DSA key, a bad signature or a repeated extension. */
export function readAnyCsr(input: string | Uint8Array): ShownCsr {
  try {
    const { subject, publicKey, extensions, warnings } = readCsr(input);
    return { subject, key: describeKey(publicKey), extensions, warnings };
  } catch (refusal) {
    if (!isRefusal(refusal)) throw refusal;
    try {
      return { ...readRefused(input), flaw: refusal.message };
    } catch (error) {
      throw isRefusal(error) ? refusal : error;
    }
  }
}

function readRefused(input: string | Uint8Array): ShownCsr {
  const { subject, publicKey, attributes } = openCsr(input, []);
  // One at a time, since they may be repeated.
  const extensions = (attributes.get(EXTENSION_REQUEST) ?? [])
    .flatMap((list) => list.children())
    .flatMap((extension) => readMendedExtensions(readDer(der.sequence([extension.der])), []));
  return {
    subject: readMendedName(subject, "", []),
    key: describeAnyKey(publicKey),
    extensions,
    warnings: [],
  };
}

function describeAnyKey(element: DerElement): string {
  try {
    return describeKey(readMendedKey(element, []));
  } catch (error) {
    if (!isRefusal(error)) throw error;
    // The curve if there is one, or else the algorithm.
    const oids = element
      .fields()
      .next()
      .children()
      .filter(({ tag }) => tag === Tag.OID);
    const oid = oids.map((field) => readOid(field)).at(-1) ?? "unknown";
    return keyKindName(oid) ?? oid;
  }
}
