import type { Buffer } from "node:buffer";
import type { Command } from "commander";
import { DerError } from "../../asn1/tags.js";
import type { CertgateClient } from "../../client/index.js";
import { toBase64 } from "../../common/bytes.js";
import { badInput, GatewayError } from "../../common/errors.js";
import { MAX_IMPORTED_AT_ONCE } from "../../common/revocation-limits.js";
import { formatTime } from "../../common/time.js";
import { refusingBadDer } from "../../templates/refusal.js";
import { type Certificate, decodeCertificate, readCertificates } from "../../x509/certificate.js";
import { readCrls } from "../../x509/crl-reader.js";
import { toPem } from "../../x509/pem.js";
import { isSignedBy } from "../../x509/signature.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { readInputFile, repeatable } from "../input.js";
import { print, remark } from "../output.js";
import { readIndex } from "./index-file.js";
import { type Found, findIssued } from "./issued-files.js";

export interface HistoryFlags {
  crl?: string[] | undefined;
  index?: string | undefined;
  issued?: string[] | undefined;
}

export interface Tally {
  imported: number;
  known: number;
  skipped: number;
  revocations: number;
  /** Lines of the index whose certificate is in none of the files. */
  unrecorded: number;
}

type Send = (
  part: Omit<Parameters<CertgateClient["importCaHistory"]>[0], "ca">,
) => ReturnType<CertgateClient["importCaHistory"]>;

/** In base64, this is well within a request's limit. */
const MAX_PART_BYTES = 2 * 1024 * 1024;
const SAMPLE = 100;
const SERIALS_SHOWN = 20;
const PROGRESS_EVERY = 10;

/** Only the CRLs are sent: the file may hold a key too. */
export async function readCrlFile(path: string): Promise<string> {
  const file = await readInputFile(path);
  return refusingBadDer("crl_invalid", path, () =>
    readCrls(file)
      .map(({ der }) => toPem("X509 CRL", der))
      .join(""),
  );
}

async function* inParts<T>(
  items: AsyncIterable<T>,
  sizeOf: (item: T) => number = () => 0,
): AsyncGenerator<T[]> {
  let part: T[] = [];
  let size = 0;
  for await (const item of items) {
    part.push(item);
    size += sizeOf(item);
    if (part.length < MAX_IMPORTED_AT_ONCE && size < MAX_PART_BYTES) continue;
    yield part;
    [part, size] = [[], 0];
  }
  if (part.length > 0) yield part;
}

function ifSignedBy(ca: Certificate, der: Buffer): Certificate | undefined {
  try {
    const certificate = decodeCertificate(der);
    return isSignedBy(certificate.signed, ca.publicKey) && !certificate.publicKey.der.equals(ca.publicKey.der)
      ? certificate
      : undefined;
  } catch (error) {
    if (error instanceof DerError || error instanceof GatewayError) return undefined;
    throw error;
  }
}

/** When each of the first few certificates that the CA signed expires, by serial. */
async function sampleExpiries(ca: Certificate, paths: readonly string[]): Promise<Map<string, string>> {
  const expiries = new Map<string, string>();
  for await (const found of findIssued(paths)) {
    const certificate = "der" in found ? ifSignedBy(ca, found.der) : undefined;
    if (certificate) expiries.set(certificate.serial, formatTime(certificate.notAfter));
    if (expiries.size === SAMPLE) break;
  }
  return expiries;
}

/** Reads the whole index before any of it is sent. Nobody signed it, and another CA's would revoke the wrong certificates. */
export async function checkIndex(ca: Certificate, { index, issued }: HistoryFlags): Promise<void> {
  if (index === undefined) return;
  const expiries = issued && (await sampleExpiries(ca, issued));
  let [lines, agreeing] = [0, 0];
  for await (const { serial, notAfter } of readIndex(index)) {
    lines++;
    if (expiries?.get(serial) === notAfter) agreeing++;
  }
  const isUnused = lines === 0 && expiries?.size === 0;
  if (!expiries || isUnused || agreeing > 0) return;
  const detail =
    expiries.size === 0
      ? `This CA signed no certificate in ${issued.join(", ")}`
      : `${index} does not list this CA's certificates`;
  throw badInput("index_mismatch", `${detail}, so nothing was imported. Are these another CA's files?`);
}

async function* revokedIn(index: string): ReturnType<typeof readIndex> {
  for await (const line of readIndex(index)) if (line.revokedAt !== undefined) yield line;
}

async function sendCertificates(send: Send, paths: readonly string[], tally: Tally): Promise<void> {
  const skip = (found: Found | undefined, why: string): void => {
    tally.skipped++;
    remark(`Skipped ${found?.source}: ${why}`);
  };
  let parts = 0;
  for await (const part of inParts(findIssued(paths), (found) => ("der" in found ? found.der.length : 0))) {
    for (const found of part) if ("fault" in found) skip(found, found.fault.message);
    const readable = part.filter((found) => "der" in found);
    const { imported, known, skipped } = await send({
      certificates: readable.map(({ der }) => toBase64(der)),
    });
    tally.imported += imported;
    tally.known += known;
    for (const { place, detail } of skipped) skip(readable[place], detail);
    if (++parts % PROGRESS_EVERY === 0) remark(`${tally.imported + tally.known} certificates so far`);
  }
}

async function countUnrecorded(send: Send, index: string): Promise<number> {
  const shown: string[] = [];
  let count = 0;
  for await (const part of inParts(readIndex(index))) {
    const { unrecorded } = await send({ index: part.map(({ serial }) => ({ serial })) });
    shown.push(...unrecorded.slice(0, SERIALS_SHOWN - shown.length));
    count += unrecorded.length;
  }
  if (count > 0)
    remark(
      `Warning: ${index} lists ${count} whose certificate was not found: ${shown.join(", ")}${count > shown.length ? ", ..." : ""}`,
    );
  return count;
}

/** Revocations go first, so that OCSP never calls a revoked certificate good. Only one part is in memory at a time. */
export async function sendHistory(client: CertgateClient, ca: string, flags: HistoryFlags): Promise<Tally> {
  const send: Send = (part) => client.importCaHistory({ ca, ...part });
  const tally: Tally = { imported: 0, known: 0, skipped: 0, revocations: 0, unrecorded: 0 };
  for (const path of flags.crl ?? [])
    tally.revocations += (await send({ crls: [await readCrlFile(path)] })).revocations;
  if (flags.index !== undefined) {
    for await (const index of inParts(revokedIn(flags.index)))
      tally.revocations += (await send({ index })).revocations;
  }
  await sendCertificates(send, flags.issued ?? [], tally);
  if (flags.index !== undefined) tally.unrecorded = await countUnrecorded(send, flags.index);
  if (tally.skipped > 0) process.exitCode = Exit.failed;
  return tally;
}

export function describeTally({ imported, known, skipped, revocations }: Tally): string {
  return `Certificates: ${imported} imported, ${known} here already, ${skipped} skipped. New revocations: ${revocations}`;
}

export async function importHistory(ca: string, flags: HistoryFlags, command: Command): Promise<void> {
  if (!flags.crl && !flags.issued && flags.index === undefined)
    throw badInput("usage", "Give --issued, --index or --crl");
  const client = await connect(command);
  const certificate = flags.index === undefined ? undefined : (await client.getCa({ ca })).certificate;
  if (certificate) await checkIndex(readCertificates(certificate, "The CA's certificate")[0], flags);
  print(command, await sendHistory(client, ca, flags), describeTally);
  if (!flags.crl && flags.index === undefined)
    remark(
      "Without --index or --crl, a certificate counts as valid unless its revocation was imported before",
    );
}

export function addHistoryFlags(command: Command): Command {
  return command
    .option("--issued <path>", "a file or folder of certificates that it issued (repeatable)", repeatable)
    .option("--index <file>", "OpenSSL's or easy-rsa's index.txt, whose revocations are carried on")
    .option("--crl <file>", "its last CRL, whose revocations are carried on (repeatable)", repeatable);
}
