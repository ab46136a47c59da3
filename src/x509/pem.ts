import { Buffer } from "node:buffer";
import { DerError, Tag } from "../asn1/tags.js";
import { asBuffer, fromBase64, toBase64 } from "../common/bytes.js";
import { decodeTextLeniently, javaKeyStoreType } from "../common/text.js";

export interface PemBlock {
  /** Undefined for input that had no PEM lines: DER, or bare base64. */
  label: string | undefined;
  der: Buffer;
  /** The cipher and IV of a key in OpenSSL's older encryption (RFC 1421 §4.6.1.3). */
  dekInfo?: string;
}

export function toPem(label: string, der: Uint8Array): string {
  const base64 = toBase64(der);
  let body = "";
  for (let at = 0; at < base64.length; at += 64) body += `${base64.slice(at, at + 64)}\n`;
  return `-----BEGIN ${label}-----\n${body}-----END ${label}-----\n`;
}

export function certificatesToPem(certificates: readonly Uint8Array[]): string {
  return certificates.map((der) => toPem("CERTIFICATE", der)).join("");
}

/**
 * Finds the DER in a file of any usual form: DER, PEM with text around it, bare base64 or base64 of
 * PEM, in UTF-8 or UTF-16. Gives nothing if it is none of those, and throws DerError for a damaged block.
 */
export function readBlocks(input: string | Uint8Array): PemBlock[] {
  return findBlocks(input, true);
}

/** What a file is instead, for the message when none of its blocks is of the wanted kind. */
export function describeOtherFile(input: string | Uint8Array, [first]: readonly PemBlock[]): string {
  if (first) return `it is a ${first.label} block`;
  const text = typeof input === "string" ? input : decodeTextLeniently(input);
  const storeType = javaKeyStoreType(fromBase64(text.slice(0, 8)) ?? Buffer.from(input.slice(0, 4)));
  if (storeType) {
    return (
      `it is a Java key store (${storeType}); convert it with \`keytool -importkeystore -srckeystore FILE ` +
      `-srcstoretype ${storeType} -destkeystore NEW.p12 -deststoretype PKCS12\`, or list its certificates ` +
      "with `keytool -list -rfc -keystore FILE`"
    );
  }
  return text.trim() === "" ? "it is empty" : "it is neither PEM, DER nor base64";
}

function findBlocks(input: string | Uint8Array, mayBeBase64: boolean): PemBlock[] {
  if (typeof input !== "string" && looksLikeDer(input)) return [{ label: undefined, der: asBuffer(input) }];
  const text = withoutEscapes(typeof input === "string" ? input : decodeTextLeniently(input));
  if (text.includes("-----BEGIN ")) return readPem(text);
  if (/[-\u2010-\u2015] ?BEGIN [A-Z]/.test(text)) {
    throw new DerError(
      "its BEGIN line needs five plain hyphens on each side; an editor may have changed them",
    );
  }
  const decoded = mayBeBase64 ? fromBase64(text) : undefined;
  return decoded ? findBlocks(decoded, false) : [];
}

// PEM copied out of JSON or an environment variable keeps its escapes. Base64 has no backslash of its own.
function withoutEscapes(text: string): string {
  return text.includes("\\") ? text.replace(/\\{1,2}[rn]/g, "\n").replaceAll("\\/", "/") : text;
}

// Text can start with "0" too, but a long-form length octet cannot follow it in UTF-8.
function looksLikeDer(bytes: Uint8Array): boolean {
  const length = bytes[1] ?? 0;
  return bytes[0] === Tag.SEQUENCE && ((length >= 0x80 && length <= 0x84) || length === bytes.length - 2);
}

function readPem(text: string): PemBlock[] {
  const blocks: PemBlock[] = [];
  const begin = /-----BEGIN ([A-Z0-9 #.]{1,64})-----/g;
  for (let match = begin.exec(text); match; match = begin.exec(text)) {
    const label = match[1] as string;
    const end = text.indexOf(`-----END ${label}-----`, begin.lastIndex);
    if (end === -1)
      throw new DerError(`the line "-----END ${label}-----" is missing; is the file cut short?`);

    const body = text.slice(begin.lastIndex, end);
    const der = fromBase64(body.includes(":") ? withoutHeaders(body) : body);
    if (!der) throw new DerError(`the base64 inside the ${label} block is damaged`);
    const dekInfo = DEK_INFO.exec(body)?.[1];
    blocks.push({ label, der, ...(dekInfo && { dekInfo }) });
    begin.lastIndex = end;
  }
  return blocks;
}

const DEK_INFO = /DEK-Info: ?([\w-]{1,32},[0-9A-Fa-f]{16,32})/;

// RFC 1421 headers, which old encrypted keys carry. They may be indented, or joined into one line.
function withoutHeaders(body: string): string {
  return body.replace(/Proc-Type: ?4,ENCRYPTED/, "").replace(DEK_INFO, "");
}
