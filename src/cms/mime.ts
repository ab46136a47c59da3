import { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { asBuffer } from "../common/bytes.js";
import { quote } from "../common/errors.js";

/** Room for the headers that mail servers add. */
const MAX_HEADER_BYTES = 64 * 1024;

export interface MimeHead {
  /** Where the body starts, with the line break before it. Zero for a file that is not S/MIME. */
  readonly bodyAt: number;
  /** For multipart/signed. */
  readonly boundary?: string;
}

/** Reads the headers of an S/MIME message (RFC 8551 §3), which `openssl cms` writes unless told otherwise. */
export function readMimeHead(bytes: Buffer): MimeHead {
  const [text = ""] = bytes.toString("latin1", 0, MAX_HEADER_BYTES).split("-----BEGIN ", 1);
  const header = /^(?:\xef\xbb\xbf)?Content-Type:(.*(?:\r*\n[ \t].*)*)/im.exec(text);
  const blankLine = header && /\n\r*(?=\n)/.exec(text.slice(header.index));
  if (!header || !blankLine) return { bodyAt: 0 };
  const bodyAt = header.index + blankLine.index + blankLine[0].length;
  const value = (header[1] as string).trim();
  const [type = ""] = value.toLowerCase().split(/[\s;]/, 1);

  if (/^application\/(?:x-)?pkcs7-/.test(type)) return { bodyAt };
  if (!type.startsWith("multipart/")) return { bodyAt: 0 };
  if (type !== "multipart/signed")
    throw new DerError(`it is mail of the type ${quote(type)}, not multipart/signed`);
  if (/application\/pgp-/i.test(value)) throw new DerError("it is signed with OpenPGP, not S/MIME");
  const [, quoted, bare] = /;\s*boundary ?= ?(?:"([^"]{1,200})"|([^\s;"]{1,200}))/i.exec(value) ?? [];
  const boundary = quoted ?? bare;
  if (boundary === undefined) throw new DerError("its multipart header names no boundary");
  return { bodyAt, boundary };
}

/** Ends each line with CRLF, the form in which text is signed (RFC 8551 §3.1.1). */
export async function* canonicalText(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let held = "";
  for await (const chunk of chunks) {
    const text = held + asBuffer(chunk).toString("latin1");
    // A line feed may follow in the next chunk. Two returns are what converting a file twice leaves.
    held = /\r*$/.exec(text.slice(-2))?.[0] ?? "";
    yield Buffer.from(text.slice(0, text.length - held.length).replace(/\r{0,2}\n/g, "\r\n"), "latin1");
  }
}
