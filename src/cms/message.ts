import { Buffer } from "node:buffer";
import { id_data, id_envelopedData, id_signedData } from "@peculiar/asn1-cms";
import { id_ct_receipt } from "@peculiar/asn1-ess";
import { readBer } from "../asn1/ber.js";
import type { DerElement } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { asBuffer } from "../common/bytes.js";
import { badInput, type GatewayError, tooLarge } from "../common/errors.js";
import { decodeTextLeniently, detectEncoding } from "../common/text.js";
import { describeOtherFile, readBlocks } from "../x509/pem.js";
import { readMimeHead } from "./mime.js";

const MIB = 1024 * 1024;
/** Content that is held in memory. A stream has no limit. */
export const MAX_CONTENT_BYTES = 32 * MIB;
/** What is held of a message: room for that content as PEM. */
export const MAX_MESSAGE_BYTES = 48 * MIB;

const MAX_LIST_BYTES = 512 * 1024;

export const ContentType = {
  data: id_data,
  signedData: id_signedData,
  envelopedData: id_envelopedData,
  authEnvelopedData: "1.2.840.113549.1.9.16.1.23",
  receipt: id_ct_receipt,
} as const;

/** A message as DER, BER, PEM, bare base64 or S/MIME. */
export type MessageInput = string | Uint8Array;

export function contentTypeName(oid: string): string {
  return Object.entries(ContentType).find(([, known]) => known === oid)?.[0] ?? oid;
}

export function encodeMessage(type: string, body: Uint8Array): Buffer {
  return der.sequence([der.oid(type), der.explicit(0, body)]);
}

/** Opens the ContentInfo (RFC 5652 §3), which must be of one of the `expected` types. */
export function readMessage(
  input: MessageInput,
  expected: readonly string[],
): { type: string; body: DerElement } {
  checkMessageSize(input.length);
  const fields = readBer(findMessage(input)).fields();
  const typeField = fields.optional(Tag.OID);
  if (!typeField) throw new DerError("it is another kind of file, such as a certificate or a key");
  const type = readOid(typeField);
  if (!expected.includes(type)) {
    const wanted = expected.map(contentTypeName).join(" or ");
    throw badInput("cms_wrong_type", `The CMS message is ${contentTypeName(type)}, not ${wanted}`);
  }
  const body = fields.next(constructedTag(0)).unwrap();
  fields.finish();
  return { type, body };
}

export const MESSAGE_LABELS = [
  "CMS",
  "PKCS7",
  "PKCS #7 SIGNED DATA",
  // As `gpgsm --armor` writes them.
  "SIGNED MESSAGE",
  "ENCRYPTED MESSAGE",
];

/** The DER or BER in a message that is held whole. */
export function findMessage(input: MessageInput): Buffer {
  const blocks = readBlocks(withoutMimeHeaders(input));
  const [message, ...others] = blocks.filter(
    ({ label }) => label === undefined || MESSAGE_LABELS.includes(label),
  );
  if (others.length > 0)
    throw new DerError(`the file holds ${others.length + 1} messages; give one at a time`);
  if (message) return message.der;
  throw new DerError(describeOtherFile(input, blocks));
}

function withoutMimeHeaders(input: MessageInput): MessageInput {
  if (input[0] === Tag.SEQUENCE) return input;
  const text =
    typeof input === "string" || detectEncoding(input) === "utf-8" ? input : decodeTextLeniently(input);
  const bytes = typeof text === "string" ? Buffer.from(text) : asBuffer(text);
  const { bodyAt, boundary } = readMimeHead(bytes);
  if (boundary !== undefined) throw holdsContent();
  return bodyAt > 0 ? bytes.subarray(bodyAt + 1) : input;
}

export function holdsContent(): GatewayError {
  return badInput(
    "cms_content_attached",
    "The message holds its own content; verify it without other content",
  );
}

export function checkMessageSize(size: number): void {
  if (size > MAX_MESSAGE_BYTES) {
    const detail = `The CMS message is larger than ${MAX_MESSAGE_BYTES / MIB} MiB, apart from content that can be streamed`;
    throw tooLarge("cms_too_large", detail);
  }
}

export async function collectMessage(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const all: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    checkMessageSize(size);
    all.push(chunk);
  }
  return Buffer.concat(all);
}

export function checkContentSize(content: Uint8Array): void {
  if (content.length > MAX_CONTENT_BYTES) {
    throw tooLarge(
      "cms_too_large",
      `Content in memory has at most ${MAX_CONTENT_BYTES / MIB} MiB; give more as a stream`,
    );
  }
}

export function checkCount<T>(items: readonly T[], limit: number, what: string): readonly T[] {
  if (items.length > limit) throw tooLarge("cms_too_large", `A CMS message holds at most ${limit} ${what}`);
  return items;
}

/** Certificates, signers and recipients are decoded in full before anything is verified, so each list is capped. */
export function checkListSize<T extends DerElement | undefined>(list: T, what: string): T {
  if (list && list.der.length > MAX_LIST_BYTES) {
    throw tooLarge("cms_too_large", `A CMS message holds at most ${MAX_LIST_BYTES / 1024} KiB of ${what}`);
  }
  return list;
}

export function unsupported(detail: string): GatewayError {
  return badInput("cms_algorithm_unsupported", detail);
}

/** Every public function that reads a message runs inside this, so that broken ASN.1 is always a 400. */
export async function refusingMalformed<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw refusalFor(error);
  }
}

export function refusalFor(error: unknown): unknown {
  return error instanceof DerError
    ? badInput("cms_malformed", `The CMS message is malformed: ${error.message}`)
    : error;
}
