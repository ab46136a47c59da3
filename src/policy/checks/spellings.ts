import type { Condition } from "../conditions.js";
import { type Glob, isLiteral } from "../glob.js";
import { parseAddress } from "../scalars.js";

// Other tools print these values in other forms, and a Deny on such a form would never fire.

const HEX = { pattern: /^[0-9a-f]*$/, advice: "Write lower-case hex digits, without colons" };

const SPELLINGS: ReadonlyMap<string, { pattern: RegExp; advice: string }> = new Map([
  ["pki:clientcertificate/serial", HEX],
  ["pki:clientcertificate/fingerprint", HEX],
  ["pki:clientcertificate/dnsname", { pattern: /^[^A-Z]*$/, advice: "Write it in lower case" }],
  ["pki:network/mac", { pattern: /^[0-9a-f:]*$/, advice: "Write it like aa:bb:cc:dd:ee:ff" }],
]);

const ADDRESS_KEYS = ["pki:ipaddresses", "pki:network/nasip", "pki:clientcertificate/ipaddress"];

/** Advice for a text pattern that is not spelt as the key's values are. */
export function adviceOnSpelling({ key, operator }: Condition, glob: Glob): string | undefined {
  const written = glob.filter((token) => typeof token === "string").join("");
  const literals = operator.name.includes("IgnoreCase") ? written.toLowerCase() : written;
  const spelling = SPELLINGS.get(key);
  if (spelling) return spelling.pattern.test(literals) ? undefined : spelling.advice;
  if (!ADDRESS_KEYS.includes(key)) return undefined;

  const isCanonical = isLiteral(glob)
    ? parseAddress(literals)?.toString() === literals
    : /^[0-9a-f:.]*$/.test(literals);
  return isCanonical ? undefined : "Use IpAddress or NotIpAddress, which read any form of an address";
}
