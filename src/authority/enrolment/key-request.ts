import type { Buffer } from "node:buffer";
import type { DerElement } from "../../asn1/reader.js";
import { DerError, Tag } from "../../asn1/tags.js";
import { badInput, GatewayError } from "../../common/errors.js";
import { KEY_SPECS, type KeySpec } from "../../keys/software-signer.js";
import { asCsrError, type CsrContent, openCsr, readWishes } from "../../x509/csr.js";
import { readPublicKey } from "../../x509/public-key.js";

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
  const { decryptsSymmetrically, ...wish } = decodeKeyWish(input);
  // RFC 7030 §4.4.1.1: without the key that was asked for, the request must fail.
  if (decryptsSymmetrically) {
    throw badInput(
      "decrypt_key_unknown",
      "The gateway holds no symmetric keys; name the client certificate's key",
    );
  }
  return wish;
}

function decodeKeyWish(input: Uint8Array): KeyWish & { decryptsSymmetrically: boolean } {
  try {
    // EST's reply has no place for warnings.
    const fields = openCsr(input, []);
    const onlyValue = (oid: string): DerElement | undefined => {
      const [value, another] = fields.attributes.get(oid) ?? [];
      if (another) throw new DerError(`the attribute ${oid} is repeated`);
      return value;
    };
    return {
      ...readWishes(fields, []),
      keySpec: keySpecOf(fields.publicKey),
      decryptKeyId: onlyValue(ASYMMETRIC_DECRYPT_KEY_ID)?.expect(Tag.OCTET_STRING).content,
      decryptsSymmetrically: onlyValue(DECRYPT_KEY_ID) !== undefined,
    };
  } catch (error) {
    throw asCsrError(error);
  }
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
