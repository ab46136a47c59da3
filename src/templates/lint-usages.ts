import { badInput } from "../common/errors.js";
import type { KeyUsage } from "../x509/extensions.js";
import { PurposeOid } from "../x509/oids.js";
import type { KeyAlgorithm } from "../x509/public-key.js";

const ENCIPHERING: readonly KeyUsage[] = ["keyEncipherment", "dataEncipherment"];
const AGREEING: readonly KeyUsage[] = ["keyAgreement", "encipherOnly", "decipherOnly"];

/** RFC 3279 §2.3.1, RFC 4055 §1.2, RFC 8813 §3 and RFC 8410 §5. */
const IMPOSSIBLE_USAGES: Readonly<Record<KeyAlgorithm, readonly KeyUsage[]>> = {
  RSA: AGREEING,
  "RSA-PSS": [...ENCIPHERING, ...AGREEING],
  EC: ENCIPHERING,
  Brainpool: ENCIPHERING,
  secp256k1: ENCIPHERING,
  Ed25519: [...ENCIPHERING, ...AGREEING],
  Ed448: [...ENCIPHERING, ...AGREEING],
};

export interface Usages {
  readonly keyUsages: readonly KeyUsage[];
  readonly purposes: readonly string[];
}

export interface Holder {
  readonly isCa: boolean;
  readonly algorithm: KeyAlgorithm;
}

export function lintUsages({ keyUsages, purposes }: Usages, holder: Holder, warnings: string[]): void {
  const fault = keyUsageFault(keyUsages, holder);
  if (fault) throw badInput("key_usage_invalid", `The key usage ${fault}`);
  // The blank CA templates leave this to the requester.
  if (holder.isCa && !keyUsages.includes("keyCertSign")) {
    warnings.push("This CA certificate lacks the key usage keyCertSign; strict clients refuse what it signs");
  }
  if (purposes.includes(PurposeOid.anyExtendedKeyUsage)) {
    warnings.push("anyExtendedKeyUsage makes the certificate good for every purpose");
  }
}

export function keyUsageFault(usages: readonly KeyUsage[], { isCa, algorithm }: Holder): string | undefined {
  // RFC 5280 §4.2.1.3
  if (!isCa && usages.includes("keyCertSign")) return "keyCertSign needs a CA template";
  const impossible = usages.find((usage) => IMPOSSIBLE_USAGES[algorithm].includes(usage));
  if (impossible) return `${impossible} is not possible with ${algorithm} keys`;
  const [limit, otherLimit] = usages.filter((usage) => usage === "encipherOnly" || usage === "decipherOnly");
  if (otherLimit) return "cannot be both encipherOnly and decipherOnly";
  return limit && !usages.includes("keyAgreement") ? `${limit} needs keyAgreement` : undefined;
}
