import { Buffer } from "node:buffer";
import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  pbkdf2Sync,
  randomBytes,
} from "node:crypto";
import { readOctets } from "../asn1/ber.js";
import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid, readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { badInput, type GatewayError } from "../common/errors.js";
import type { HashName } from "../x509/signature.js";
import { decryptRc2 } from "./rc2.js";

/** For one file, all its key derivations together. */
export const MAX_KDF_ITERATIONS = 2_000_000;

const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const PKCS12_TRIPLE_DES = "1.2.840.113549.1.12.1.3";
const HMAC_WITH_SHA256 = "1.2.840.113549.2.9";
const AES_256_CBC = "2.16.840.1.101.3.4.1.42";
const RC2 = "rc2-cbc";

interface Cipher {
  readonly name: string;
  readonly keyBytes: number;
}

// RFC 7292 appendix C
const PKCS12_CIPHERS: ReadonlyMap<string, Cipher> = new Map([
  [PKCS12_TRIPLE_DES, { name: "des-ede3-cbc", keyBytes: 24 }],
  ["1.2.840.113549.1.12.1.4", { name: "des-ede-cbc", keyBytes: 16 }],
  ["1.2.840.113549.1.12.1.5", { name: RC2, keyBytes: 16 }],
  ["1.2.840.113549.1.12.1.6", { name: RC2, keyBytes: 5 }],
]);

const PRF_HASHES: ReadonlyMap<string, HashName> = new Map([
  ["1.2.840.113549.2.7", "sha1"],
  ["1.2.840.113549.2.8", "sha224"],
  [HMAC_WITH_SHA256, "sha256"],
  ["1.2.840.113549.2.10", "sha384"],
  ["1.2.840.113549.2.11", "sha512"],
]);

const PBES2_CIPHERS: ReadonlyMap<string, Cipher> = new Map([
  ["2.16.840.1.101.3.4.1.2", { name: "aes-128-cbc", keyBytes: 16 }],
  ["2.16.840.1.101.3.4.1.22", { name: "aes-192-cbc", keyBytes: 24 }],
  [AES_256_CBC, { name: "aes-256-cbc", keyBytes: 32 }],
  ["1.2.840.113549.3.7", { name: "des-ede3-cbc", keyBytes: 24 }],
]);

const UNSUPPORTED_NAMES: ReadonlyMap<string, string> = new Map([
  ["1.2.840.113549.1.12.1.1", "RC4"],
  ["1.2.840.113549.1.12.1.2", "RC4"],
  ["1.2.840.113549.3.2", "RC2"],
  ["1.2.840.113549.1.5.6", "RC2"],
  ["1.2.840.113549.1.5.11", "RC2"],
  ["1.3.14.3.2.7", "single DES"],
  ["1.2.840.113549.1.5.3", "single DES"],
  ["1.2.840.113549.1.5.10", "single DES"],
  ["1.3.6.1.4.1.11591.4.11", "scrypt"],
]);

function unsupported(oid: string): GatewayError {
  return badInput(
    "key_encryption_unsupported",
    `The file is encrypted with ${UNSUPPORTED_NAMES.get(oid) ?? oid}, which is not supported. Export it again ` +
      "with AES-256, or convert it with `openssl pkcs12 -legacy -in FILE` or `openssl pkey -aes256 -in FILE`",
  );
}

export function passphraseRefusal(passphrase: string | undefined): GatewayError {
  const options = { field: "passphrase" };
  // `echo secret > file` on Windows keeps the space before the ">".
  const hint = passphrase === passphrase?.trim() ? "" : "; the passphrase starts or ends with a space";
  return passphrase
    ? badInput("passphrase_wrong", `The passphrase is wrong, or the file is damaged${hint}`, options)
    : badInput("passphrase_required", "The file is encrypted; give its passphrase", options);
}

interface CipherSetup {
  readonly name: string;
  readonly key: Buffer;
  readonly iv: Buffer;
}

export interface MacSettings {
  readonly hash: HashName;
  readonly salt: Uint8Array;
  readonly iterations: number;
}

interface Pkcs12Derivation extends MacSettings {
  readonly use: keyof typeof PKCS12_USES;
  readonly length: number;
}

const PKCS12_USES = { key: 1, iv: 2, mac: 3 } as const;

/** The AlgorithmIdentifier for one new encryption, with a salt of its own. */
export function newEncryption(cipher: "aes-256" | "3des", iterations: number): Buffer {
  const derivation = [der.octetString(randomBytes(16)), der.integer(iterations)];
  if (cipher === "3des") return der.sequence([der.oid(PKCS12_TRIPLE_DES), der.sequence(derivation)]);
  const prf = der.sequence([der.oid(HMAC_WITH_SHA256), der.NULL]);
  const parameters = der.sequence([
    der.sequence([der.oid(PBKDF2), der.sequence([...derivation, prf])]),
    der.sequence([der.oid(AES_256_CBC), der.octetString(randomBytes(16))]),
  ]);
  return der.sequence([der.oid(PBES2), parameters]);
}

/** The passphrase of one file. It counts the work that the file asks for, and refuses too much before doing it. */
export class Passphrase {
  readonly #text: string;
  readonly #bmpString: Buffer;
  #iterationsLeft = MAX_KDF_ITERATIONS;

  /** PKCS#12 tells an empty passphrase from none at all. */
  constructor(text: string | undefined) {
    this.#text = text ?? "";
    this.#bmpString = Buffer.from(text === undefined ? "" : `${text}\0`, "utf16le").swap16();
  }

  /** `algorithm` is from `newEncryption`. */
  encrypt(algorithm: Buffer, plaintext: Uint8Array): Buffer {
    const { name, key, iv } = this.#setUp(readDer(algorithm));
    const cipher = createCipheriv(name, key, iv);
    return Buffer.concat([cipher.update(plaintext), cipher.final()]);
  }

  /** Decrypts with a scheme of RFC 8018 §6.2 or RFC 7292 appendix C, other than RC2. */
  decrypt(algorithm: DerElement, ciphertext: Uint8Array): Buffer {
    const setup = this.#setUp(algorithm);
    if (setup.name === RC2) throw unsupported("RC2");
    return this.#decipher(setup, ciphertext);
  }

  /** The same for a part of a PKCS#12 file, where RC2 was long the default. Its library is loaded on demand. */
  async decryptPart(algorithm: DerElement, ciphertext: Buffer): Promise<Buffer> {
    const setup = this.#setUp(algorithm);
    if (setup.name !== RC2) return this.#decipher(setup, ciphertext);
    const plaintext = await decryptRc2(setup.key, setup.iv, ciphertext);
    if (!plaintext) throw passphraseRefusal(this.#text);
    return plaintext;
  }

  /** The MAC of a PKCS#12 file (RFC 7292 §5.1). */
  mac(settings: MacSettings, data: Uint8Array): Buffer {
    const { length } = createHash(settings.hash).digest();
    const key = this.#derivePkcs12({ ...settings, use: "mac", length });
    return createHmac(settings.hash, key).update(data).digest();
  }

  #setUp(algorithm: DerElement): CipherSetup {
    const fields = algorithm.fields();
    const oid = readOid(fields.next());
    if (oid === PBES2) return this.#pbes2(fields.next());
    const cipher = PKCS12_CIPHERS.get(oid);
    if (!cipher) throw unsupported(oid);
    return this.#pkcs12Scheme(cipher, fields.next());
  }

  #decipher({ name, key, iv }: CipherSetup, ciphertext: Uint8Array): Buffer {
    try {
      const decipher = createDecipheriv(name, key, iv);
      return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
    } catch {
      throw passphraseRefusal(this.#text);
    }
  }

  /** RFC 7292 appendix B.2, which `node:crypto` does not offer. */
  #derivePkcs12({ use, hash, salt, iterations, length }: Pkcs12Derivation): Buffer {
    const blockBytes = hash === "sha384" || hash === "sha512" ? 128 : 64;
    const fillBlocks = (bytes: Uint8Array): Buffer =>
      Buffer.alloc(Math.ceil(bytes.length / blockBytes) * blockBytes, bytes.length > 0 ? bytes : 0);
    const input = Buffer.concat([fillBlocks(salt), fillBlocks(this.#bmpString)]);

    let output = Buffer.alloc(0);
    while (output.length < length) {
      this.#spend(iterations);
      let digest = Buffer.concat([Buffer.alloc(blockBytes, PKCS12_USES[use]), input]);
      for (let round = 0; round < iterations; round++) digest = createHash(hash).update(digest).digest();
      output = Buffer.concat([output, digest]);
      addToEachBlock(input, fillBlocks(digest));
    }
    return output.subarray(0, length);
  }

  #pbes2(parameters: DerElement): CipherSetup {
    const fields = parameters.fields();
    const derivation = fields.next().fields();
    const encryption = fields.next().fields();
    const derivationOid = readOid(derivation.next());
    if (derivationOid !== PBKDF2) throw unsupported(derivationOid);
    const cipherOid = readOid(encryption.next());
    const cipher = PBES2_CIPHERS.get(cipherOid);
    if (!cipher) throw unsupported(cipherOid);

    const settings = derivation.next().fields();
    const salt = readOctets(settings.next());
    const iterations = readSmallInteger(settings.next());
    settings.optional(Tag.INTEGER);
    const prfOid = settings.hasMore ? readOid(settings.next().fields().next()) : undefined;
    const hash = prfOid === undefined ? "sha1" : PRF_HASHES.get(prfOid);
    if (!hash) throw unsupported(prfOid as string);

    this.#spend(iterations);
    const key = pbkdf2Sync(this.#text, salt, iterations, cipher.keyBytes, hash);
    return { name: cipher.name, key, iv: readOctets(encryption.next()) };
  }

  #pkcs12Scheme({ name, keyBytes }: Cipher, parameters: DerElement): CipherSetup {
    const fields = parameters.fields();
    const salt = readOctets(fields.next());
    const settings = { hash: "sha1", salt, iterations: readSmallInteger(fields.next()) } as const;
    return {
      name,
      key: this.#derivePkcs12({ ...settings, use: "key", length: keyBytes }),
      iv: this.#derivePkcs12({ ...settings, use: "iv", length: 8 }),
    };
  }

  #spend(iterations: number): void {
    if (iterations < 1) throw new DerError("an iteration count must be positive");
    this.#iterationsLeft -= iterations;
    if (this.#iterationsLeft < 0) {
      throw badInput(
        "key_encryption_unsupported",
        `The file asks for more than ${MAX_KDF_ITERATIONS} key derivation iterations; export it with fewer`,
      );
    }
  }
}

/** Step 6C: each block becomes block + addend + 1, as big-endian numbers that wrap around. */
function addToEachBlock(blocks: Buffer, addend: Buffer): void {
  for (let start = 0; start < blocks.length; start += addend.length) {
    let carry = 1;
    for (let at = addend.length - 1; at >= 0; at--) {
      carry += (blocks[start + at] as number) + (addend[at] as number);
      blocks[start + at] = carry & 0xff;
      carry >>= 8;
    }
  }
}
