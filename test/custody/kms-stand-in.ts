// NOT AWS. A local stand-in for three KMS operations, written from the KMS API reference.
// OpenSSL makes its signatures, and it checks each request's Signature Version 4 by itself.
import { createHash, createHmac, generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { tryOpenssl } from "../support/openssl.js";

const REGION = "eu-test-1";
const ACCESS_KEY_ID = "STANDINACCESSKEY";

const rsa = (modulusLength) => ({ type: "rsa", options: { modulusLength }, signs: /^RSASSA_/ });
const ec = (namedCurve, bits) => ({
  type: "ec",
  options: { namedCurve },
  signs: RegExp(`^ECDSA_SHA_${bits}$`),
});
const KEY_SPECS = {
  RSA_2048: rsa(2048),
  RSA_3072: rsa(3072),
  RSA_4096: rsa(4096),
  ECC_NIST_P256: ec("P-256", 256),
  ECC_NIST_P384: ec("P-384", 384),
  ECC_NIST_P521: ec("P-521", 512),
  ECC_NIST_EDWARDS25519: { type: "ed25519", signs: /^ED25519_SHA_512$/ },
};

const refusal = (type, status = 400) => Object.assign(new Error(type), { type, status });
const sha256 = (data) => createHash("sha256").update(data).digest("hex");
const hmac = (key, data) => createHmac("sha256", key).update(data).digest();

function checkSignature({ method, url, headers }, body, secret) {
  const [, keyId, scope, signedHeaders, signature] =
    /^AWS4-HMAC-SHA256 Credential=(\w+)\/(\S+), ?SignedHeaders=(\S+), ?Signature=(\w+)$/.exec(
      headers.authorization,
    ) ?? [];
  if (keyId !== ACCESS_KEY_ID) throw refusal("UnrecognizedClientException");
  const lines = signedHeaders.split(";").map((name) => `${name}:${headers[name]}\n`);
  const canonical = [method, url, "", lines.join(""), signedHeaders, sha256(body)].join("\n");
  const key = [headers["x-amz-date"].slice(0, 8), REGION, "kms", "aws4_request"].reduce(
    hmac,
    `AWS4${secret}`,
  );
  const expected = hmac(
    key,
    ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, sha256(canonical)].join("\n"),
  );
  if (expected.toString("hex") !== signature) throw refusal("InvalidSignatureException");
}

function sign(key, { Message, MessageType = "RAW", SigningAlgorithm }) {
  let input = Buffer.from(Message, "base64");
  if (input.length > 4096) throw refusal("ValidationException");
  if (!KEY_SPECS[key.spec].signs.test(SigningAlgorithm)) throw refusal("InvalidKeyUsageException");

  let options = ["-rawin"];
  if (SigningAlgorithm === "ED25519_SHA_512") {
    if (MessageType !== "RAW") throw refusal("ValidationException");
  } else {
    const bits = Number(SigningAlgorithm.slice(-3));
    if (MessageType === "RAW") input = createHash(`sha${bits}`).update(input).digest();
    if (input.length !== bits / 8) throw refusal("ValidationException");
    const pss = SigningAlgorithm.includes("PSS") ? ["rsa_padding_mode:pss", "rsa_pss_saltlen:digest"] : [];
    options = [`digest:sha${bits}`, ...pss].flatMap((option) => ["-pkeyopt", option]);
  }
  const files = { key: key.privateKey.export({ type: "pkcs8", format: "pem" }), input };
  return tryOpenssl(["pkeyutl", "-sign", "-inkey", "key", "-in", "input", ...options], files).bytes;
}

export function standInKey(spec) {
  const { type, options } = KEY_SPECS[spec];
  return { spec, ...generateKeyPairSync(type, options) };
}

/** Set `fault` to a function that is given each operation, and returns how to fail it, or nothing. */
export async function startKmsStandIn() {
  const secret = randomUUID();
  const keys = new Map();
  const keyOf = ({ KeyId }) => {
    if (!keys.has(KeyId)) throw refusal("NotFoundException");
    return keys.get(KeyId);
  };
  const operations = {
    CreateKey({ KeySpec, KeyUsage }) {
      if (!KEY_SPECS[KeySpec] || KeyUsage !== "SIGN_VERIFY") throw refusal("ValidationException");
      const KeyId = randomUUID();
      const Arn = `arn:aws:kms:${REGION}:111122223333:key/${KeyId}`;
      keys.set(Arn, standInKey(KeySpec));
      return { KeyMetadata: { Arn, KeyId, KeySpec, KeyUsage, Enabled: true } };
    },
    GetPublicKey: (input) => ({
      KeyId: input.KeyId,
      PublicKey: keyOf(input).publicKey.export({ type: "spki", format: "der" }).toString("base64"),
    }),
    Sign(input, fault) {
      const signature = sign(keyOf(input), input);
      if (fault === "corrupt") signature[signature.length - 1] ^= 1;
      return { KeyId: input.KeyId, Signature: signature.toString("base64") };
    },
  };

  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    const operation = request.headers["x-amz-target"]?.replace(/^TrentService\./, "");
    standIn.requests.push({ operation, headers: request.headers, bytes: body.length });
    const reply = (status, json, headers) =>
      response
        .writeHead(status, { "content-type": "application/x-amz-json-1.1", ...headers })
        .end(JSON.stringify(json));
    try {
      checkSignature(request, body, secret);
      if (request.headers["content-type"] !== "application/x-amz-json-1.1" || !operations[operation])
        throw refusal("UnknownOperationException");
      const fault = standIn.fault?.(operation);
      if (fault === "hang") return;
      if (fault === "reset") return request.socket.destroy();
      if (fault === "empty") return reply(200, {});
      if (fault === "redirect") return reply(307, {}, { location: `${standIn.url}/elsewhere` });
      if (fault?.endsWith("Exception")) throw refusal(fault, fault === "KMSInternalException" ? 500 : 400);
      reply(200, operations[operation](JSON.parse(body), fault));
    } catch (error) {
      reply(error.status ?? 500, { __type: error.type, message: error.message });
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const url = `http://127.0.0.1:${server.address().port}`;
  const standIn = {
    url,
    keys,
    requests: [],
    fault: undefined,
    env: {
      CERTGATE_KMS_ENDPOINT: url,
      CERTGATE_KMS_REGION: REGION,
      CERTGATE_KMS_ACCESS_KEY_ID: ACCESS_KEY_ID,
      CERTGATE_KMS_SECRET_ACCESS_KEY: secret,
    },
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
  return standIn;
}
