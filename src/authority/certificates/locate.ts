import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { keysFor, serialIn } from "../../store/certificate-keys.js";
import { findCertificate, findCertificatesByKey, type StoredCertificate } from "../../store/certificates.js";
import type { ImportedCertificate } from "../../store/imported-certificates.js";
import { type Certificate, decodeCertificate, sameContent } from "../../x509/certificate.js";
import { CAS, findCa } from "../cas/record.js";
import { importedRecord, issuingCaOf, serialAsSigned } from "./imported.js";

// Nothing here is authorized yet, so no outcome may reach the caller that depends on what is stored.

export interface Located {
  stored: StoredCertificate;
  /** The same as `stored`, if it was presented and has no record. */
  unrecorded?: ImportedCertificate;
  /** Another certificate that its CA gave the same serial, and whose status it therefore shares. */
  twin?: StoredCertificate | undefined;
}

/** Several, if imported CAs share the serial and `ca` does not choose among them. */
export async function locateBySerial(
  { gateway, config }: Call,
  key: string,
  ca: string | undefined,
): Promise<Located[]> {
  const named = ca === undefined ? undefined : findCa(config, ca);
  const exact = await findCertificate(gateway.queries, key);
  if (exact && (!named || exact.caId === named.ca?.name)) return [{ stored: exact }];

  const caIds = config
    .list(CAS)
    .map(({ name }) => name)
    .filter((id) => !named || id === named.ca?.name);
  const found = await findCertificatesByKey(gateway.queries, keysFor(key, caIds));
  return found.filter(({ caId }) => caIds.includes(caId)).map((stored) => ({ stored }));
}

/** By its signature, never by its serial alone: a stranger's certificate may have the serial of one of ours. */
export async function locatePresented(
  { gateway, config }: Call,
  key: string,
  certificate: Certificate,
): Promise<Located[]> {
  const serial = serialAsSigned(certificate);
  if (![serial, certificate.serial].includes(serialIn(key)))
    throw badInput("invalid_request", `The certificate's serial is ${serial}, not ${key}`, {
      field: "serial",
    });
  // Before the CA is looked for, so that a flaw gives the same answer whether or not there is one.
  importedRecord("", certificate);

  const ca = issuingCaOf(config, certificate);
  if (!ca) return [];
  const sameSerial = (await findCertificatesByKey(gateway.queries, keysFor(serial, [ca.name]))).filter(
    ({ caId }) => caId === ca.name,
  );
  const stored = sameSerial.find(({ der }) => sameContent(decodeCertificate(der), certificate));
  if (stored) return [{ stored }];

  const unrecorded = importedRecord(ca.name, certificate);
  const [twin] = sameSerial;
  if (!twin) return [{ stored: unrecorded, unrecorded }];
  const notAfter = new Date(Math.max(twin.notAfter.getTime(), unrecorded.notAfter.getTime()));
  return [
    { stored: { ...unrecorded, serial: twin.serial, crlPartition: twin.crlPartition, notAfter }, twin },
  ];
}
