import { readDer } from "../../asn1/reader.js";
import { DerError } from "../../asn1/tags.js";
import { GatewayError } from "../../common/errors.js";
import { importedKey } from "../../store/certificate-keys.js";
import { type StoredCertificate, searchableNames } from "../../store/certificates.js";
import { type Config, cachedPer } from "../../store/config.js";
import type { Queries } from "../../store/database.js";
import type { ImportedCertificate } from "../../store/imported-certificates.js";
import { findImportedRevocations } from "../../store/imported-revocations.js";
import { readImportedKeys } from "../../templates/index.js";
import { refusingBadDer } from "../../templates/refusal.js";
import { type Certificate, encodedSerial } from "../../x509/certificate.js";
import { findExtension, subjectAltName } from "../../x509/extensions.js";
import { formatName, nameKey, sameName } from "../../x509/name.js";
import { secretFingerprint } from "../../x509/public-key.js";
import type { Revocation } from "../../x509/revocation-reason.js";
import { signedSerialOf } from "../../x509/serial.js";
import { isSignedBy } from "../../x509/signature.js";
import { CAS, type Ca, chainOf } from "../cas/record.js";

// What a CA issued before it came here. No policy judged its names, so its record never vouches for its holder.

/** Stands for whoever got it. Were that the importer, it would gain the rights of an owner. */
export const IMPORTED_CALLER = "certgate:imported";
/** No template has a version 0. */
const IMPORTED_TEMPLATE = "Imported/V0";

export function isImported({ caller }: Pick<StoredCertificate, "caller">): boolean {
  return caller === IMPORTED_CALLER;
}

export function serialAsSigned(certificate: Certificate): string {
  return signedSerialOf(readDer(encodedSerial(certificate)).content);
}

/** SHA-1 counts: old CAs used it, and such a certificate must be revocable. Throws for an algorithm that we lack. */
export function isSignedByCa(certificate: Certificate, ca: Ca): boolean {
  const [own] = chainOf(ca);
  return (
    own !== undefined &&
    sameName(certificate.issuer, own.subject) &&
    isSignedBy(certificate.signed, own.publicKey)
  );
}

const casByName = cachedPer((config: Config) => {
  const byName = new Map<string, Ca[]>();
  for (const ca of config.list(CAS)) {
    const name = chainOf(ca)[0]?.subject;
    if (name) byName.set(nameKey(name), [...(byName.get(nameKey(name)) ?? []), ca]);
  }
  return byName;
});

/** The CA of this gateway whose key signed it. */
export function issuingCaOf(config: Config, certificate: Certificate): Ca | undefined {
  return casByName(config)
    .get(nameKey(certificate.issuer))
    ?.find((ca) => {
      try {
        return isSignedByCa(certificate, ca);
      } catch (error) {
        if (error instanceof DerError || error instanceof GatewayError) return false;
        throw error;
      }
    });
}

/** For a certificate that is not one of our own: whether a CA that is here now has revoked it. */
export async function findEarlierRevocation(
  { config, queries }: { config: Config; queries: Queries },
  certificate: Certificate,
): Promise<Revocation | undefined> {
  const ca = issuingCaOf(config, certificate);
  if (!ca) return undefined;
  const serial = serialAsSigned(certificate);
  return (await findImportedRevocations(queries, ca.name, [serial])).get(serial);
}

/** Refuses a certificate whose names cannot be read, since no Deny could fire on them. */
export function importedRecord(caId: string, certificate: Certificate): ImportedCertificate {
  const { der, subject, publicKey, extensions, notBefore, notAfter } = certificate;
  return refusingBadDer("certificate_malformed", "certificate", () => ({
    id: 0,
    serial: importedKey(caId, serialAsSigned(certificate)),
    caId,
    template: IMPORTED_TEMPLATE,
    caller: IMPORTED_CALLER,
    subject: formatName(subject),
    names: searchableNames(subject, findExtension(extensions, subjectAltName) ?? []),
    keyFingerprint: secretFingerprint(publicKey),
    issuedAt: notBefore,
    notBefore,
    notAfter,
    crlPartition: null,
    batchId: null,
    der,
    revocation: null,
    issuance: { context: readImportedKeys(certificate) },
  }));
}
