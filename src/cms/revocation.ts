import type { Buffer } from "node:buffer";
import { DerError, Tag } from "../asn1/tags.js";
import { readTime } from "../asn1/values.js";
import { badInput, type GatewayError, quote } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import { type Certificate, encodedSerial } from "../x509/certificate.js";
import { findSignatureFault } from "../x509/chain.js";
import { decodeCrl, type UnverifiedCrl } from "../x509/crl-reader.js";
import { formatName, sameName } from "../x509/name.js";
import { describeCertificate } from "../x509/path-rules.js";

export interface RevocationCheck {
  /** Each signer's verified path, leaf first. */
  readonly paths: readonly (readonly Certificate[])[];
  /** From the message. Anyone can add or remove these, so one that does not apply is ignored. */
  readonly included: readonly Uint8Array[];
  /** From the verifier, who relies on them: each must be current and signed by a CA of some path. */
  readonly given: readonly Uint8Array[];
  readonly at: Date;
}

/** Refuses a path with a listed certificate, whenever it was listed: a signer chooses its own signing time. */
export function checkRevocation({ paths, included, given, at }: RevocationCheck): void {
  for (const crl of included.map(decodeCrl)) applyCrl(crl, paths);
  for (const crl of given.map(readGivenCrl)) {
    const name = `The CRL from ${quote(formatName(crl.issuer))}`;
    if (!applyCrl(crl, paths)) throw unusable(`${name} is not signed by a CA in the signer's chain`);
    if (crl.nextUpdate && crl.nextUpdate < at) {
      throw unusable(`${name} has been out of date since ${formatTime(crl.nextUpdate)}; fetch a new one`);
    }
  }
}

function unusable(detail: string): GatewayError {
  return badInput("cms_crl_invalid", detail);
}

function readGivenCrl(encoded: Uint8Array): UnverifiedCrl {
  try {
    return decodeCrl(encoded);
  } catch (error) {
    throw error instanceof DerError ? unusable(`A given CRL is not readable: ${error.message}`) : error;
  }
}

/** Throws if the CRL lists a certificate of a path. Says whether a CA of any path signed it. */
function applyCrl(crl: UnverifiedCrl, paths: RevocationCheck["paths"]): boolean {
  let applies = false;
  for (const path of paths) {
    for (const [index, ca] of path.entries()) {
      if (!sameName(ca.subject, crl.issuer) || findSignatureFault(crl.signed, ca)) continue;
      applies = true;
      const issued = path[index - 1];
      const since = issued && revocationDate(crl, encodedSerial(issued));
      if (issued && since) {
        throw badInput(
          "cms_signer_revoked",
          `${describeCertificate(issued)} was revoked at ${formatTime(since)}`,
        );
      }
    }
  }
  return applies;
}

// Extensions can narrow what a CRL covers, but cannot make a listed certificate good, so none is read.
function revocationDate({ entries }: UnverifiedCrl, serial: Buffer): Date | undefined {
  for (const list = entries?.fields(); list?.hasMore; ) {
    const entry = list.next().fields();
    if (entry.next(Tag.INTEGER).der.equals(serial)) return readTime(entry.next());
  }
  return undefined;
}
