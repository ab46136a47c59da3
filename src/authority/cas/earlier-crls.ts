import { DerError } from "../../asn1/tags.js";
import { badInput } from "../../common/errors.js";
import { verifyCrl } from "../../identity/trust-anchor.js";
import type { Certificate } from "../../x509/certificate.js";
import type { CrlEntry } from "../../x509/crl.js";
import { crlNumberOf, readCrls, readEntries } from "../../x509/crl-reader.js";
import { describeCertificate } from "../../x509/path-rules.js";
import type { CaRecord } from "./record.js";

/** Leaves room to count on within the 20 octets of RFC 5280 §5.2.3. */
const MAX_CRL_NUMBER = 2n ** 159n - 2n ** 64n;

/** What a CA had published before it was imported. */
export interface EarlierCrls {
  entries: CrlEntry[];
  highestNumber: bigint;
}

/** Their dates do not matter: the old software may have stopped long ago. A serial may come more than once. */
export function readEarlierCrls(files: readonly string[], ca: Certificate): EarlierCrls {
  const entries: CrlEntry[] = [];
  let highestNumber = 0n;
  for (const [index, text] of files.entries()) {
    try {
      for (const crl of readCrls(text)) {
        if (!verifyCrl(crl, [ca]))
          throw new DerError(`it has no valid signature of ${describeCertificate(ca)}`);
        const number = crlNumberOf(crl);
        if (number > MAX_CRL_NUMBER) throw new DerError("its number is too high for another to follow it");
        if (number > highestNumber) highestNumber = number;
        for (const entry of readEntries(crl)) entries.push(entry);
      }
    } catch (error) {
      if (!(error instanceof DerError)) throw error;
      const field = `crls[${index}]`;
      throw badInput("crl_invalid", `The CRL in ${field} cannot be used: ${error.message}`, { field });
    }
  }
  return { entries, highestNumber };
}

/** A CA that comes back keeps its own count too, so that its numbers never fall. */
export function crlNumberBase(
  earlier: EarlierCrls | undefined,
  former: CaRecord | undefined,
): string | undefined {
  if (!earlier) return former?.crlNumberBase;
  const kept = BigInt(former?.crlNumberBase ?? 0);
  return String(kept > earlier.highestNumber ? kept : earlier.highestNumber);
}
