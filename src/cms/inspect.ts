import type { Buffer } from "node:buffer";
import type { DerElement } from "../asn1/reader.js";
import { constructedTag, Tag } from "../asn1/tags.js";
import { readOid, readTime } from "../asn1/values.js";
import { formatTime } from "../common/time.js";
import { readAnyCertificate } from "../x509/any-certificate.js";
import { formatName, readName } from "../x509/name.js";
import { asAttributeSet, findAttribute, readAttributes } from "./attributes.js";
import type { Source } from "./content.js";
import { type AttributeDescription, describeAttribute } from "./custom-attributes.js";
import { MAX_RECIPIENTS } from "./encrypt.js";
import { describeId } from "./identifier.js";
import {
  ContentType,
  checkCount,
  checkListSize,
  contentTypeName,
  readMessage,
  refusingMalformed,
} from "./message.js";
import { oidName } from "./oid-names.js";
import { openMessage } from "./open.js";
import { readSignedFields } from "./signed-data.js";

// Not the readers that verify and decrypt use: a message that they refuse, say for SHA-1, is the one most worth showing.

export interface SignerDescription {
  /** How the message names the signer's certificate. */
  readonly id: string;
  readonly digest: string;
  readonly signature: string;
  readonly signingTime: string | undefined;
  readonly signedAttributes: readonly AttributeDescription[];
  /** By name or OID only: a timestamp is a whole message. */
  readonly unsignedAttributes: readonly string[];
}

interface IncludedCertificate {
  readonly subject: string;
  readonly issuer: string | undefined;
  readonly serial: string | undefined;
  readonly notAfter: string;
}

export interface MessageDescription {
  readonly type: string;
  readonly contentType: string;
  /** Undefined if the content is kept elsewhere. */
  readonly contentBytes: number | undefined;
  readonly signers?: readonly SignerDescription[];
  readonly certificates?: readonly IncludedCertificate[];
  readonly crls?: number;
  readonly cipher?: string;
  readonly recipients?: readonly { id: string; keyEncryption: string }[];
}

type Details = Omit<MessageDescription, "type" | "contentBytes">;

/** What a signed or encrypted message says of itself. Nothing is verified. */
export function inspectMessage(message: Source): Promise<MessageDescription> {
  return refusingMalformed(async () => {
    const { frame, contentBytes } = await openMessage(message);
    const { signedData, envelopedData, authEnvelopedData } = ContentType;
    const { type, body } = readMessage(frame, [signedData, envelopedData, authEnvelopedData]);
    const details = type === signedData ? await describeSigned(body) : describeEnvelope(body);
    return { type: contentTypeName(type), contentBytes, ...details };
  });
}

async function describeSigned(body: DerElement): Promise<Details> {
  const { contentType, certificates, crls, signers } = readSignedFields(body);
  const describeCertificate = async (encoded: Buffer, index: number): Promise<IncludedCertificate> => {
    const { subject, issuer, serial, notAfter } = (
      await readAnyCertificate(encoded, `certificate ${index + 1}`)
    ).content;
    return {
      subject: formatName(subject),
      issuer: issuer && formatName(issuer),
      serial,
      notAfter: typeof notAfter === "string" ? notAfter : formatTime(notAfter),
    };
  };
  return {
    contentType: contentTypeName(contentType),
    signers: signers.map(describeSigner),
    certificates: await Promise.all(certificates.map(describeCertificate)),
    crls: crls.length,
  };
}

// RFC 5652 §5.3
function describeSigner(info: DerElement): SignerDescription {
  const fields = info.fields();
  const attributesUnder = (tagNumber: number): ReturnType<typeof readAttributes> => {
    const tagged = fields.optional(constructedTag(tagNumber));
    return tagged ? readAttributes(asAttributeSet(tagged)) : [];
  };
  fields.next(Tag.INTEGER);
  const id = describeIdentifier(fields.next());
  const digest = nameOf(fields.next());
  const signed = attributesUnder(0);
  const signature = nameOf(fields.next());
  fields.next();
  const signingTime = findAttribute(signed, "signingTime");
  return {
    id,
    digest,
    signature,
    signingTime: signingTime && formatTime(readTime(signingTime)),
    signedAttributes: signed.map(describeAttribute),
    unsignedAttributes: attributesUnder(1).map(({ oid }) => oidName(oid)),
  };
}

function describeEnvelope(body: DerElement): Details {
  const fields = body.fields();
  fields.next(Tag.INTEGER);
  fields.optional(constructedTag(0));
  const infos = checkCount(
    checkListSize(fields.next(), "recipients").children(Tag.SET),
    MAX_RECIPIENTS,
    "recipients",
  );
  const encrypted = fields.next().fields();
  return {
    contentType: contentTypeName(readOid(encrypted.next())),
    cipher: nameOf(encrypted.next()),
    recipients: infos.flatMap(describeRecipients),
  };
}

// RFC 5652 §6.2
function describeRecipients(info: DerElement): { id: string; keyEncryption: string }[] {
  if (info.tag === constructedTag(4))
    return [{ id: "another kind of recipient", keyEncryption: nameOf(info) }];
  const members = info.children(info.tag);
  const [, identifier] = members;
  const [algorithm, keys] = members.slice(-2);
  if (!identifier || !algorithm || !keys) return [];
  const keyEncryption = nameOf(algorithm);
  if (info.tag === Tag.SEQUENCE) return [{ id: describeIdentifier(identifier), keyEncryption }];
  if (info.tag === constructedTag(1))
    return keys.children().map((key) => ({ id: describeIdentifier(key.fields().next()), keyEncryption }));
  return [{ id: info.tag === constructedTag(3) ? "a password" : "a shared key", keyEncryption }];
}

function describeIdentifier(identifier: DerElement): string {
  if (!identifier.isConstructed) return describeId({ keyId: identifier.content });
  const fields = identifier.fields(identifier.tag);
  if (identifier.tag !== Tag.SEQUENCE) return describeId({ keyId: fields.next().content });
  return describeId({ issuer: readName(fields.next()), serial: fields.next().content });
}

function nameOf(algorithm: DerElement): string {
  return oidName(readOid(algorithm.fields(algorithm.tag).next()));
}
