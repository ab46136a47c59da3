import type { Buffer } from "node:buffer";
import { type KeyObject, randomBytes } from "node:crypto";
import { readOctets } from "../asn1/ber.js";
import type { DerElement } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import { badInput, type GatewayError } from "../common/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { describeCertificate } from "../x509/path-rules.js";
import { publicKeyOf } from "../x509/public-key.js";
import { asAttributeSet, findAttribute, readAttributes } from "./attributes.js";
import { sizeOf } from "./byte-stream.js";
import { collect, type Source } from "./content.js";
import { type ContentCipher, readCipher, startDecryption } from "./content-cipher.js";
import { MAX_RECIPIENTS } from "./encrypt.js";
import { describeId, identifies } from "./identifier.js";
import { readAgreedKeys } from "./key-agreement.js";
import { type EncryptedKey, readTransportedKey } from "./key-transport.js";
import {
  ContentType,
  checkCount,
  checkListSize,
  type MessageInput,
  readMessage,
  refusingMalformed,
} from "./message.js";
import { openMessage, sourceOf } from "./open.js";
import { pinned } from "./pinned.js";
import { checkKeyMatches } from "./sign.js";

export interface DecryptOptions {
  readonly certificate: Certificate;
  readonly privateKey: KeyObject;
  /** Refuses AES-CBC. Set it wherever a sender could learn whether decryption succeeded. */
  readonly requireAuthenticated?: boolean | undefined;
}

export interface DecryptedMessage {
  readonly content: Buffer;
  readonly contentType: string;
  /** Whether a change on the way would have been noticed: true for GCM. It never says who the sender is. */
  readonly authenticated: boolean;
}

interface Envelope {
  readonly keys: readonly EncryptedKey[];
  readonly contentType: string;
  readonly cipher: ContentCipher;
  readonly tag: Buffer | undefined;
  readonly additionalData: Buffer | undefined;
}

/** Opens EnvelopedData or AuthEnvelopedData. It gives all of the content or none. */
export async function decrypt(message: MessageInput, options: DecryptOptions): Promise<DecryptedMessage> {
  const { content, ...facts } = await decryptStream(sourceOf(message), options);
  return { content: await collect(content), ...facts };
}

/** The same in constant memory. It resolves once the whole message has been checked; `content` then reads it again. */
export function decryptStream(
  message: Source,
  options: DecryptOptions,
): Promise<Omit<DecryptedMessage, "content"> & { readonly content: AsyncIterable<Buffer> }> {
  return refusingMalformed(async () => {
    const { certificate, privateKey } = options;
    checkKeyMatches(publicKeyOf(privateKey), certificate);
    const { frame, readings } = await openMessage(message);
    const { keys, contentType, cipher, tag, additionalData } = readEnvelope(frame);
    if (!readings[0]) throw new DerError("its encrypted content is kept elsewhere");
    const authenticated = cipher.tagBytes > 0;
    if (options.requireAuthenticated && !authenticated) {
      throw badInput(
        "cms_not_authenticated",
        "The message uses AES-CBC, which does not show changes; use AES-GCM",
      );
    }
    const openKey = selectKey(keys, certificate).prepare();

    // RFC 3218 §2.3.2: a key that does not open is replaced, so that every failure takes one path to one message.
    const opened = await openKey(privateKey).catch(() => undefined);
    const key = opened?.length === cipher.keyBytes ? opened : randomBytes(cipher.keyBytes);
    const ciphertext = pinned(readings[0]);
    async function* plaintext(): AsyncGenerator<Buffer> {
      const decryption = orFail(() => startDecryption(cipher, { key, additionalData, tag }));
      for await (const block of ciphertext()) yield orFail(() => decryption.update(block));
      yield orFail(() => decryption.final());
    }
    await sizeOf(plaintext());
    if (key !== opened) throw failure();
    return { content: plaintext(), contentType, authenticated };
  });
}

function failure(): GatewayError {
  return badInput(
    "cms_decryption_failed",
    "The message cannot be decrypted; it was changed or damaged on the way",
  );
}

function orFail<T>(step: () => T): T {
  try {
    return step();
  } catch {
    throw failure();
  }
}

function selectKey(keys: readonly EncryptedKey[], certificate: Certificate): EncryptedKey {
  const own = keys.find(({ recipient }) => identifies(recipient, certificate));
  if (own) return own;
  const named = keys.slice(0, 3).map(({ recipient }) => describeId(recipient));
  const others =
    named.length > 0 ? `; it is for ${named.join(", ")}${keys.length > 3 ? " and more" : ""}` : "";
  throw badInput(
    "cms_wrong_recipient",
    `The message is not encrypted to ${describeCertificate(certificate)}${others}`,
  );
}

// The two types differ only in what follows the content (RFC 5652 §6.1, RFC 5083 §2.1).
function readEnvelope(frame: Buffer): Envelope {
  const { type, body } = readMessage(frame, [ContentType.authEnvelopedData, ContentType.envelopedData]);
  const fields = body.fields();
  fields.next(Tag.INTEGER);
  fields.optional(constructedTag(0));
  const recipientList = checkListSize(fields.next(), "recipients");
  const recipients = checkCount(recipientList.children(Tag.SET), MAX_RECIPIENTS, "recipients");
  const keys = checkCount(recipients.flatMap(readRecipient), MAX_RECIPIENTS, "recipients");

  const encrypted = fields.next().fields();
  const contentType = readOid(encrypted.next());
  const cipher = readCipher(encrypted.next());
  encrypted.finish();
  if (cipher.tagBytes > 0 !== (type === ContentType.authEnvelopedData)) {
    throw new DerError("AES-GCM belongs in AuthEnvelopedData, and AES-CBC in EnvelopedData");
  }

  const attributes = fields.optional(constructedTag(1));
  if (!cipher.tagBytes) {
    fields.finish();
    return { keys, contentType, cipher, tag: undefined, additionalData: undefined };
  }
  const tag = readOctets(fields.next());
  fields.optional(constructedTag(2));
  fields.finish();
  if (tag.length !== cipher.tagBytes) throw new DerError("its GCM tag is not of the stated length");
  const additionalData = attributes && asAttributeSet(attributes);
  checkContentType(contentType, additionalData);
  return { keys, contentType, cipher, tag, additionalData };
}

/** Recipients who share a password or a symmetric key with the sender are skipped. */
function readRecipient(info: DerElement): EncryptedKey[] {
  if (info.tag === Tag.SEQUENCE) return [readTransportedKey(info)];
  return info.tag === constructedTag(1) ? readAgreedKeys(info) : [];
}

function checkContentType(stated: string, attributeSet: Buffer | undefined): void {
  const authenticated = attributeSet && findAttribute(readAttributes(attributeSet), "contentType");
  if (stated !== (authenticated ? readOid(authenticated) : ContentType.data)) {
    throw new DerError("its content type is not authenticated (RFC 5083 §2.1)");
  }
}
