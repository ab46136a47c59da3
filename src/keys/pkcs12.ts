import { Buffer } from "node:buffer";
import { type KeyObject, timingSafeEqual } from "node:crypto";
import { id_data, id_encryptedData } from "@peculiar/asn1-cms";
import { id_certBag, id_keyBag, id_pkcs8ShroudedKeyBag, id_x509Certificate } from "@peculiar/asn1-pfx";
import { readBer, readOctets } from "../asn1/ber.js";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, contextTag, DerError, Tag } from "../asn1/tags.js";
import { readOid, readSmallInteger } from "../asn1/values.js";
import { badInput } from "../common/errors.js";
import { type Certificate, decodeCertificate } from "../x509/certificate.js";
import { describeOtherFile, readBlocks } from "../x509/pem.js";
import { publicKeyOf } from "../x509/public-key.js";
import { readHashName } from "../x509/signature.js";
import { Passphrase, passphraseRefusal } from "./passphrase.js";
import { checkKeyFileSize, checkPrivateKey, importKey } from "./private-key-file.js";

const PBMAC1 = "1.2.840.113549.1.5.14";

export interface Pkcs12Content {
  readonly privateKey: KeyObject;
  /** The key's own certificate first, if the file has it; the others in the file's order. */
  readonly certificates: Certificate[];
}

/** An OID and the value it describes: the shape of ContentInfo, SafeBag and CertBag alike. */
interface Typed {
  readonly type: string;
  readonly value: DerElement;
}

/** Reads a .p12 or .pfx file (RFC 7292) that holds one key, as bytes or base64. Its MAC is checked first. */
export async function readPkcs12(bytes: Uint8Array, passphrase: string): Promise<Pkcs12Content> {
  checkKeyFileSize(bytes);
  try {
    const [block] = readBlocks(bytes);
    if (!block) throw new DerError(describeOtherFile(bytes, []));
    if (block.label && block.label !== "PKCS12") throw new DerError(`it is a PEM ${block.label} block`);
    return await readPfx(readBer(block.der), passphrase);
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    throw badInput("pkcs12_malformed", `The PKCS#12 file is not readable: ${error.message}`);
  }
}

async function readPfx(pfx: DerElement, text: string): Promise<Pkcs12Content> {
  const fields = pfx.fields();
  const version = fields.optional(Tag.INTEGER);
  if (!version || readSmallInteger(version) !== 3) throw new DerError("it is another kind of file");
  const { type, value } = readTyped(fields.next());
  if (type !== id_data) throw new DerError("it is signed with a key, not protected by a passphrase");
  if (!fields.hasMore) throw new DerError("it has no MAC, so changes would go unnoticed; export it with one");

  const safes = readOctets(value);
  const macData = fields.next();
  // Tools disagree on whether a blank passphrase is empty or absent.
  const passphrase = (text ? [text] : ["", undefined])
    .map((candidate) => new Passphrase(candidate))
    .find((candidate) => isAuthentic(safes, macData, candidate));
  if (!passphrase) throw passphraseRefusal(text);

  const bags: Typed[] = [];
  for (const safe of readBer(safes).children()) {
    const contents = readBer(await openSafe(readTyped(safe), passphrase));
    for (const bag of contents.children()) bags.push(readTyped(bag));
  }
  const privateKey = checkPrivateKey(await readOnlyKey(bags, passphrase));
  const { keyBytes } = publicKeyOf(privateKey);
  const rank = ({ publicKey }: Certificate): number => (publicKey.keyBytes.equals(keyBytes) ? 0 : 1);
  return { privateKey, certificates: readCertificateBags(bags).sort((a, b) => rank(a) - rank(b)) };
}

function readTyped(element: DerElement): Typed {
  const fields = element.fields();
  return { type: readOid(fields.next()), value: fields.next(constructedTag(0)).unwrap() };
}

function isAuthentic(safes: Buffer, macData: DerElement, passphrase: Passphrase): boolean {
  const fields = macData.fields();
  const digestInfo = fields.next().fields();
  const algorithm = digestInfo.next();
  if (readOid(algorithm.fields().next()) === PBMAC1) {
    throw badInput("key_encryption_unsupported", "The file's MAC is PBMAC1; export it with the usual HMAC");
  }
  const hash = readHashName(algorithm);
  const stated = readOctets(digestInfo.next());
  const salt = readOctets(fields.next());
  const iterations = fields.hasMore ? readSmallInteger(fields.next()) : 1;

  const mac = passphrase.mac({ hash, salt, iterations }, safes);
  return stated.length === mac.length && timingSafeEqual(stated, mac);
}

async function openSafe({ type, value }: Typed, passphrase: Passphrase): Promise<Buffer> {
  if (type === id_data) return readOctets(value);
  if (type !== id_encryptedData)
    throw new DerError("a part of it is encrypted to a key, not by a passphrase");
  const encryptedData = value.fields();
  encryptedData.next(Tag.INTEGER);
  const content = encryptedData.next().fields();
  content.next(Tag.OID);
  return passphrase.decryptPart(content.next(), readOctets(content.next(), contextTag(0)));
}

async function readOnlyKey(bags: Typed[], passphrase: Passphrase): Promise<KeyObject> {
  const keys = bags.filter(({ type }) => type === id_keyBag || type === id_pkcs8ShroudedKeyBag);
  const [key] = keys;
  if (!key) throw new DerError("it holds no private key; export it again with the key");
  if (keys.length > 1) throw new DerError(`it holds ${keys.length} private keys; export only one`);
  if (key.type === id_keyBag) return importKey(key.value);
  const encrypted = key.value.fields();
  return importKey(readDer(await passphrase.decryptPart(encrypted.next(), readOctets(encrypted.next()))));
}

function readCertificateBags(bags: Typed[]): Certificate[] {
  return bags
    .filter(({ type }) => type === id_certBag)
    .map(({ value }) => readTyped(value))
    .filter(({ type }) => type === id_x509Certificate)
    .map(({ value }) => decodeCertificate(Buffer.from(readOctets(value))));
}
