import type { SubjectPublicKeyInfo } from "@peculiar/asn1-x509";
import { type ParseOptions, PublicKey } from "@peculiar/x509";
import { fromBER, Integer, ObjectIdentifier, Sequence } from "asn1js";
import { type KeySummary, keyKindName } from "./public-key.js";

const EC = "1.2.840.10045.2.1";
const DSA = "1.2.840.10040.4.1";
const RSA_KINDS: ReadonlyMap<string, string> = new Map([
  ["1.2.840.113549.1.1.1", "RSA"],
  ["1.2.840.113549.1.1.10", "RSA-PSS"],
]);
const EDWARDS_BITS: ReadonlyMap<string, number> = new Map([
  ["Ed25519", 256],
  ["Ed448", 448],
]);

/** Names any key, be it of a kind that we cannot use. `bits` is 0 where the kind has no such size, or hides it. */
export function summariseForeignKey(key: SubjectPublicKeyInfo, limits: ParseOptions): KeySummary {
  const { algorithm: oid, parameters } = key.algorithm;
  const read = (bytes: ArrayBuffer | null | undefined): unknown => {
    try {
      return bytes && fromBER(bytes, limits.berOptions).result;
    } catch {
      return undefined;
    }
  };

  const rsa = RSA_KINDS.get(oid);
  if (rsa) return sized(rsa, read(key.subjectPublicKey));
  if (oid === DSA) return sized("DSA", read(parameters));
  if (oid !== EC) {
    const name = keyKindName(oid) ?? new PublicKey(key, limits).algorithm.name;
    return { algorithm: name, bits: EDWARDS_BITS.get(name) ?? 0, description: name };
  }

  const curve = read(parameters);
  if (!(curve instanceof ObjectIdentifier))
    return { algorithm: "EC", bits: 0, description: "EC with explicit curve parameters" };
  const { namedCurve } = new PublicKey(key, limits).algorithm as { namedCurve?: string };
  const name = keyKindName(curve.getValue()) ?? namedCurve;
  const bits = Number(/\d{3}/.exec(name ?? "")?.[0] ?? 0);
  return { algorithm: "EC", bits, description: `EC ${name ?? curve.getValue()}` };
}

/** An RSA key and DSA's parameters both start with the modulus. Old tools wrote it without the octet for its sign. */
function sized(algorithm: string, numbers: unknown): KeySummary {
  const modulus = numbers instanceof Sequence ? numbers.valueBlock.value[0] : undefined;
  const octets = modulus instanceof Integer ? modulus.valueBlock.valueHexView : new Uint8Array();
  const first = octets.findIndex((octet) => octet !== 0);
  if (first === -1) return { algorithm, bits: 0, description: algorithm };
  const bits = (octets.length - first - 1) * 8 + (32 - Math.clz32(octets[first] as number));
  return { algorithm, bits, description: `${algorithm} ${bits}` };
}
