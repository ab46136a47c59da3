import type { Buffer } from "node:buffer";
import { type DerElement, readDer } from "../../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../../asn1/tags.js";
import { readOid } from "../../asn1/values.js";
import { badInput, GatewayError } from "../../common/errors.js";
import { KEY_SPECS, type KeySpec } from "../../keys/software-signer.js";
import { type CsrContent, readCsr } from "../../x509/csr.js";
import { readExtensions } from "../../x509/extensions.js";
import { readName } from "../../x509/name.js";
import { readBlocks } from "../../x509/pem.js";
import { readPublicKey } from "../../x509/public-key.js";

const EXTENSION_REQUEST = "1.2.840.113549.1.9.14";
const DECRYPT_KEY_ID = "1.2.840.113549.1.9.16.2.37";
const ASYMMETRIC_DECRYPT_KEY_ID = "1.2.840.113549.1.9.16.2.54";

/** A CSR sent to serverkeygen, whose key and signature count for nothing (RFC 7030 §4.4.1). */
export interface KeyWish extends Omit<CsrContent, "publicKey"> {
  /** The kind of key that the CSR held, if it is one that we make. */
  keySpec: KeySpec | undefined;
  /** The identifier of the key that the reply is to be encrypted to (RFC 7030 §4.4.1.2). */
  decryptKeyId: Buffer | undefined;
}

export function readKeyWish(input: Uint8Array): KeyWish {
  try {
    const [block, another] = readBlocks(input);
    if (!block || another) throw new DerError("send exactly one request");
    return decodeKeyWish(block.der);
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    // That reader can tell what was sent by mistake.
    readCsr(input);
    throw badInput("csr_malformed", `The CSR is malformed: ${error.message}`, { field: "csr" });
  }
}

function decodeKeyWish(encoded: Buffer): KeyWish {
  const fields = readDer(encoded).fields().next().fields();
  fields.next(Tag.INTEGER);
  const subject = readName(fields.next());
  const keySpec = keySpecOf(fields.next(Tag.SEQUENCE));
  const attributes = fields.optional(constructedTag(0))?.children(constructedTag(0)) ?? [];
  fields.finish();

  const onlyValue = (oid: string): DerElement | undefined => {
    const [value, another] = attributes.flatMap((attribute) => {
      const members = attribute.fields();
      return readOid(members.next()) === oid ? members.next().children(Tag.SET) : [];
    });
    if (another) throw new DerError(`the attribute ${oid} is repeated`);
    return value;
  };
  // RFC 7030 §4.4.1.1: without the key that was asked for, the request must fail.
  if (onlyValue(DECRYPT_KEY_ID)) {
    throw badInput(
      "decrypt_key_unknown",
      "The gateway holds no symmetric keys; name the client certificate's key",
    );
  }
  const requested = onlyValue(EXTENSION_REQUEST);
  return {
    subject,
    keySpec,
    extensions: requested ? readExtensions(requested) : [],
    decryptKeyId: onlyValue(ASYMMETRIC_DECRYPT_KEY_ID)?.expect(Tag.OCTET_STRING).content,
  };
}

function keySpecOf(element: DerElement): KeySpec | undefined {
  try {
    const { algorithm, bits } = readPublicKey(element);
    if (algorithm === "Ed25519") return "ED25519";
    return KEY_SPECS.find((spec) => spec.startsWith(algorithm) && Number(/\d{3,}/.exec(spec)) === bits);
  } catch (error) {
    if (error instanceof DerError || error instanceof GatewayError) return undefined;
    throw error;
  }
}
