import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { AwsV4Signer } from "aws4fetch";
import { readDer } from "../asn1/reader.js";
import { messageOf, quote, unavailable } from "../common/errors.js";
import { isRecord } from "../common/json.js";
import { SECOND } from "../common/time.js";
import { type PublicKey, readPublicKey } from "../x509/public-key.js";
import { SIGNING_SCHEMES, type SigningAlgorithm } from "../x509/signature.js";
import type { Signer } from "./signer.js";
import type { KeySpec } from "./software-signer.js";

export interface KmsOptions {
  endpoint: string;
  region: string;
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string | undefined;
  /** For one operation, with its retries. */
  timeoutSeconds: number;
}

const KMS_KEY_SPECS: Readonly<Record<KeySpec, string>> = {
  EC_prime256v1: "ECC_NIST_P256",
  EC_secp384r1: "ECC_NIST_P384",
  EC_secp521r1: "ECC_NIST_P521",
  RSA_2048: "RSA_2048",
  RSA_3072: "RSA_3072",
  RSA_4096: "RSA_4096",
  ED25519: "ECC_NIST_EDWARDS25519",
};

const KMS_ALGORITHMS: Readonly<Record<SigningAlgorithm, string>> = {
  SHA256WITHECDSA: "ECDSA_SHA_256",
  SHA384WITHECDSA: "ECDSA_SHA_384",
  SHA512WITHECDSA: "ECDSA_SHA_512",
  SHA256WITHRSA: "RSASSA_PKCS1_V1_5_SHA_256",
  SHA384WITHRSA: "RSASSA_PKCS1_V1_5_SHA_384",
  SHA512WITHRSA: "RSASSA_PKCS1_V1_5_SHA_512",
  SHA256WITHRSA_PSS: "RSASSA_PSS_SHA_256",
  SHA384WITHRSA_PSS: "RSASSA_PSS_SHA_384",
  SHA512WITHRSA_PSS: "RSASSA_PSS_SHA_512",
  ED25519: "ED25519_SHA_512",
};

const MAX_RAW_MESSAGE_BYTES = 4096;
const MAX_ATTEMPTS = 3;
const RETRY_PAUSE_MS = 100;

type Operation = "CreateKey" | "GetPublicKey" | "Sign";

class KmsRefusal extends Error {
  readonly isPassing: boolean;

  constructor(status: number, reply: Record<string, unknown>) {
    const type = String(reply.__type ?? "no error type").replace(/^.*#/, "");
    // On a bad request signature AWS quotes the request back, with the session token in it.
    const [firstLine = ""] = String(reply.message ?? reply.Message ?? "").split("\n");
    super(`${status} ${quote(type)} ${quote(firstLine, 300)}`);
    this.isPassing = status >= 500 || status === 429 || type === "ThrottlingException";
  }
}

/** Keys in AWS KMS, named by their ARNs. It holds only plain values, so a Worker can keep it between requests. */
export class KmsCustodian {
  readonly #options: KmsOptions;
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(options: KmsOptions) {
    this.#options = options;
  }

  async create(spec: KeySpec): Promise<string> {
    const { KeyMetadata } = await this.#call("CreateKey", {
      KeySpec: KMS_KEY_SPECS[spec],
      KeyUsage: "SIGN_VERIFY",
      Description: "certgate CA key",
      Tags: [{ TagKey: "certgate", TagValue: "ca-key" }],
    });
    return textIn(KeyMetadata, "Arn");
  }

  async open(id: string, known?: PublicKey): Promise<Signer> {
    const publicKey = known ?? (await this.#publicKey(id));
    return { publicKey, sign: (data, algorithm) => this.#sign(id, data, algorithm) };
  }

  async #publicKey(id: string): Promise<PublicKey> {
    const reply = await this.#call("GetPublicKey", { KeyId: id });
    const der = Buffer.from(textIn(reply, "PublicKey"), "base64");
    try {
      return readPublicKey(readDer(der));
    } catch (error) {
      // Not the caller's input, so not a 400.
      throw new Error(`KMS gave an unusable public key: ${messageOf(error)}`);
    }
  }

  async #sign(id: string, data: Uint8Array, algorithm: SigningAlgorithm): Promise<Buffer> {
    const { hash } = SIGNING_SCHEMES[algorithm];
    // X.509 uses Ed25519 without a prehash (RFC 8410 §6), so no digest can stand for the message.
    if (!hash && data.length > MAX_RAW_MESSAGE_BYTES) {
      throw unavailable(
        "signer_message_too_long",
        `KMS signs at most ${MAX_RAW_MESSAGE_BYTES} bytes with an Ed25519 key, and this is ${data.length}; use a CA with an EC or RSA key`,
      );
    }
    const message = hash ? createHash(hash).update(data).digest() : Buffer.from(data);
    const reply = await this.#call("Sign", {
      KeyId: id,
      Message: message.toString("base64"),
      MessageType: hash ? "DIGEST" : "RAW",
      SigningAlgorithm: KMS_ALGORITHMS[algorithm],
    });
    return Buffer.from(textIn(reply, "Signature"), "base64");
  }

  async #call(operation: Operation, input: object): Promise<Record<string, unknown>> {
    const { timeoutSeconds } = this.#options;
    const signal = AbortSignal.timeout(Math.ceil(timeoutSeconds * SECOND));
    // CreateKey has no idempotency token: a second try could leave a second key.
    const attempts = operation === "CreateKey" ? 1 : MAX_ATTEMPTS;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#send(operation, input, signal);
      } catch (error) {
        if (signal.aborted) throw new Error(`KMS ${operation}: no answer in ${timeoutSeconds} s`);
        if (attempt === attempts || (error instanceof KmsRefusal && !error.isPassing))
          throw new Error(`KMS ${operation}: ${messageOf((error as Error).cause ?? error)}`);
      }
      await new Promise((resolve) => setTimeout(resolve, Math.random() * RETRY_PAUSE_MS * attempt));
    }
  }

  async #send(operation: Operation, input: object, signal: AbortSignal): Promise<Record<string, unknown>> {
    const { endpoint, region, accessKeyId, secretAccessKey, sessionToken } = this.#options;
    const body = JSON.stringify(input);
    const { headers } = await new AwsV4Signer({
      method: "POST",
      url: endpoint,
      headers: { "content-type": "application/x-amz-json-1.1", "x-amz-target": `TrentService.${operation}` },
      body,
      service: "kms",
      region,
      accessKeyId,
      secretAccessKey,
      sessionToken,
      cache: this.#signingKeys,
    }).sign();

    // A redirect is never followed: it would carry the credentials to another host.
    const response = await fetch(endpoint, { method: "POST", headers, body, signal, redirect: "manual" });
    const parsed: unknown = await response.json().catch(() => undefined);
    const reply = isRecord(parsed) ? parsed : {};
    if (!response.ok) throw new KmsRefusal(response.status, reply);
    signal.throwIfAborted();
    return reply;
  }
}

function textIn(reply: unknown, member: string): string {
  const value = isRecord(reply) ? reply[member] : undefined;
  if (typeof value !== "string") throw new Error(`The reply from KMS has no ${member}`);
  return value;
}
