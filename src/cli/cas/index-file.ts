import { badInput, quote } from "../../common/errors.js";
import { REVOCATION_REASONS, type RevocationReason } from "../../common/revocation-reasons.js";
import { formatTime } from "../../common/time.js";
import { normalizeSignedSerial } from "../../x509/serial.js";
import { readLines } from "./text-lines.js";

// The database of `openssl ca`, which easy-rsa uses too. Its columns are status, expiry, revocation, serial, file, subject.

export interface IndexLine {
  serial: string;
  notAfter: string;
  revokedAt?: string;
  reason?: RevocationReason;
}

/** By OpenSSL's names, in lower case. The last three are how it writes a reason that comes with a further value. */
const REASONS: ReadonlyMap<string, RevocationReason> = new Map([
  ...REVOCATION_REASONS.map((reason) => [reason.toLowerCase(), reason] as const),
  ["holdinstruction", "certificateHold"],
  ["keytime", "keyCompromise"],
  ["cakeytime", "cACompromise"],
]);

// Any white space parts the columns, since editors turn tabs into spaces. The column after the serial shows that it is whole.
const LINE = /^([VRE])\s+(\d+Z)\s+(?:(\d+Z)(?:,([^,\s]+)(?:,[^\t]*?)?)?\s+)?(-?[0-9A-F]{1,128})\s+\S/i;

/** Two digits for the year until 2049 (RFC 5280 §4.1.2.5). */
function readTime(text: string): string | undefined {
  const century = text.length === 13 ? (text < "50" ? "20" : "19") : "";
  const time = (century + text).replace(/^(\d{4})(..)(..)(..)(..)(..)Z$/, "$1-$2-$3T$4:$5:$6Z");
  const date = new Date(time);
  return !Number.isNaN(date.getTime()) && formatTime(date) === time ? time : undefined;
}

/** `where` names the line in errors. */
export function readIndexLine(text: string, where: string): IndexLine {
  const refuse = (fault: string): never => {
    throw badInput("index_invalid", `${where} ${fault}`);
  };
  const timeOf = (time: string): string => readTime(time) ?? refuse(`has the impossible time ${quote(time)}`);
  const [, status = "", expiry = "", revocation, reason = "unspecified", serial = ""] =
    LINE.exec(text) ??
    refuse(
      "is not a line of OpenSSL's index.txt: V, R or E, an expiry, a revocation, a serial, a file and a subject",
    );

  const line = { serial: normalizeSignedSerial(serial), notAfter: timeOf(expiry) };
  if ((status.toUpperCase() === "R") !== (revocation !== undefined))
    refuse(
      revocation
        ? `has a time of revocation, but the status ${status}`
        : "has the status R, but no time of revocation",
    );
  if (revocation === undefined || reason.toLowerCase() === "removefromcrl") return line;
  return {
    ...line,
    revokedAt: timeOf(revocation),
    reason: REASONS.get(reason.toLowerCase()) ?? refuse(`has the unknown reason ${quote(reason)}`),
  };
}

export async function* readIndex(path: string): AsyncGenerator<IndexLine> {
  let number = 0;
  for await (const line of readLines(path)) {
    number++;
    const text = line.trim();
    if (text !== "" && !text.startsWith("#")) yield readIndexLine(text, `Line ${number} of ${path}`);
  }
}
