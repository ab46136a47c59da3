import type { Buffer } from "node:buffer";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { HistoryInput, HistoryOutput } from "../../api/cas/history.js";
import { toDate } from "../../api/shared.js";
import { badInput, conflict, forbidden, GatewayError, quote } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { keysFor, serialIn } from "../../store/certificate-keys.js";
import { lockRevocations } from "../../store/crl-changes.js";
import {
  findRecordedBytes,
  type ImportedCertificate,
  saveImportedCertificates,
} from "../../store/imported-certificates.js";
import { refusingBadDer } from "../../templates/refusal.js";
import {
  type Certificate,
  decodeCertificate,
  readCertificates,
  sameContent,
} from "../../x509/certificate.js";
import { formatName, sameName } from "../../x509/name.js";
import { normalizeSignedSerial } from "../../x509/serial.js";
import { importedRecord, isSignedByCa, serialAsSigned } from "../certificates/imported.js";
import { RECORDED_KEYS, recordedKeys } from "../certificates/recorded-keys.js";
import { levelOfKey, subjectOf } from "./hierarchy.js";
import { blockListedKeys, importRevocations } from "./history-revocations.js";
import { wrongState } from "./lookup.js";
import { type Ca, caStatus, chainOf, findCa, requireCa } from "./record.js";

const IMPORT = "pki:ImportCertificates";
/** A few milliseconds of signatures. */
const CHECKED_WITHOUT_PAUSE = 20;

/** Takes one part of what a CA issued and revoked elsewhere. Sending a part again changes nothing. */
export async function importHistory(call: Call, input: HistoryInput): Promise<HistoryOutput> {
  const resource = findCa(call.config, input.ca);
  call.authorize({ action: IMPORT, resource, itemKeys: RECORDED_KEYS }).event.detail.forSomeItem = true;
  const ca = requireCa(resource);
  const status = caStatus(ca, call.now);
  if (status === "DELETED") throw wrongState(status, "restore it first");
  if (chainOf(ca).length === 0) throw wrongState(status, "install its certificate first");

  const unrecorded = await compareWithIndex(call, ca, input.index);
  // Revocations first, or OCSP would for a moment call a revoked certificate good.
  const revocations = await importRevocations(call, ca, input);
  return { ...(await importCertificates(call, ca, input.certificates)), revocations, unrecorded };
}

/** The bytes that the CA has on record, by serial. */
async function recordedBy(
  { gateway }: Call,
  ca: Ca,
  serials: readonly string[],
): Promise<Map<string, Buffer>> {
  const rows = await findRecordedBytes(
    gateway.queries,
    serials.flatMap((serial) => keysFor(serial, [ca.name])),
  );
  const own = [...rows].filter(([, { caId }]) => caId === ca.name);
  return new Map(own.map(([key, { der }]) => [serialIn(key), der]));
}

/** Another CA's index has the same short serials, and would revoke the wrong certificates. Gives those without a record. */
async function compareWithIndex(call: Call, ca: Ca, index: HistoryInput["index"]): Promise<string[]> {
  const lines = index.map((line) => ({ ...line, serial: normalizeSignedSerial(line.serial) }));
  const recorded = await recordedBy(
    call,
    ca,
    lines.map(({ serial }) => serial),
  );
  for (const { serial, notAfter } of lines) {
    const der = recorded.get(serial);
    const actual = der && notAfter !== undefined && decodeCertificate(der).notAfter;
    if (!actual || actual.getTime() === toDate(notAfter)?.getTime()) continue;
    const detail = `The index says that ${serial} expires at ${notAfter}, but this CA's certificate with that serial expires at ${formatTime(actual)}`;
    throw badInput("index_mismatch", `${detail}. Is it another CA's index?`, { field: "index" });
  }
  return lines.map(({ serial }) => serial).filter((serial) => !recorded.has(serial));
}

async function importCertificates(
  call: Call,
  ca: Ca,
  files: readonly string[],
): Promise<Pick<HistoryOutput, "imported" | "known" | "skipped">> {
  const skipped: HistoryOutput["skipped"] = [];
  const unlessRefused = (place: number, work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (!(error instanceof GatewayError)) throw error;
      skipped.push({ place, code: error.code, detail: error.message });
    }
  };

  const given = new Map<number, Certificate>();
  for (const [place, file] of files.entries()) unlessRefused(place, () => given.set(place, readOne(file)));
  const recorded = await recordedBy(call, ca, [...given.values()].map(serialAsSigned));

  const rows: ImportedCertificate[] = [];
  for (const [place, certificate] of given) {
    if (place % CHECKED_WITHOUT_PAUSE === 0) await yieldToOthers();
    const serial = serialAsSigned(certificate);
    unlessRefused(place, () => {
      if (!isNew(ca, certificate, recorded.get(serial))) return;
      rows.push(admit(call, ca, certificate));
      recorded.set(serial, certificate.der);
    });
  }

  if (rows.length > 0) {
    await call.transaction(async (transaction, commit) => {
      // So that a revocation which is being imported just now either sees these certificates, or is seen.
      await lockRevocations(transaction, ca.name);
      await commit([]);
      await saveImportedCertificates(transaction, { requestId: call.origin.requestId, action: IMPORT }, rows);
      await blockListedKeys(
        transaction,
        call.config,
        rows.map(({ serial }) => serial),
      );
    });
  }
  skipped.sort((left, right) => left.place - right.place);
  return { imported: rows.length, known: files.length - rows.length - skipped.length, skipped };
}

function readOne(file: string): Certificate {
  const [certificate, ...others] = readCertificates(file, "It");
  if (others.length > 0)
    throw badInput("certificate_ambiguous", "It must hold one certificate, without its chain");
  return certificate;
}

/** False for what the CA has already, its own chain included. Throws for what it cannot have. */
function isNew(ca: Ca, certificate: Certificate, sameSerial: Buffer | undefined): boolean {
  if (sameSerial?.equals(certificate.der)) return false;
  const isOwn = sameName(certificate.subject, subjectOf(ca)) && levelOfKey(ca, certificate.publicKey) === 0;
  if (isOwn || chainOf(ca).some((held) => sameContent(held, certificate))) return false;

  if (!refusingBadDer("certificate_malformed", "certificate", () => isSignedByCa(certificate, ca))) {
    const issuer = quote(formatName(certificate.issuer), 200);
    throw badInput("certificate_not_from_ca", `This CA's key did not sign it; it names the issuer ${issuer}`);
  }
  if (!sameSerial) return true;
  if (sameContent(decodeCertificate(sameSerial), certificate)) return false;
  throw conflict(
    "serial_reused",
    `This CA has another certificate with the serial ${serialAsSigned(certificate)}`,
  );
}

/** Its event holds the keys by which policies will judge it from now on. */
function admit(call: Call, ca: Ca, certificate: Certificate): ImportedCertificate {
  const row = importedRecord(ca.name, certificate);
  const { decision, event } = call.decide({
    action: IMPORT,
    resource: findCa(call.config, ca.name),
    context: recordedKeys(row),
  });
  event.serial = row.serial;
  if (decision.decision === "allowed") return row;
  throw forbidden("access_denied", `You may not use ${IMPORT} on this certificate`);
}
