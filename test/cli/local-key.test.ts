import { generateKeyPairSync } from "node:crypto";
import { describe, expect, it } from "vitest";
import { csrFor, KEY_TYPES, requestedNames } from "../../src/cli/issuance/local-key.js";
import { createCsr } from "../../src/keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../../src/keys/software-signer.js";
import { decodeCsr, readCsr } from "../../src/x509/csr.js";
import { tryOpenssl } from "../support/openssl.js";

const signedPart = (csr) => {
  const { body, algorithm } = decodeCsr(csr).signed;
  return [body.der.toString("hex"), algorithm.der.toString("hex")];
};
const byOurCodec = (key, options) => createCsr(softwareSigner(key), requestedNames(options));

describe("a CSR made by the CLI", () => {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });

  it.each(Object.values(KEY_TYPES))("is signed with a key of type %s", async (spec) => {
    const key = await generatePrivateKey(spec);
    const csr = await csrFor(key, { cn: "a" });
    expect(signedPart(readCsr(csr).der)).toEqual(signedPart(await byOurCodec(key, { cn: "a" })));
    expect(tryOpenssl(["req", "-in", "a.csr", "-noout", "-verify"], { "a.csr": csr }).output).toContain(
      "verify OK",
    );
  });

  it.each([
    ["quotes and backslashes", { cn: 'a "b" DOMAIN\\c' }],
    ["a leading #", { cn: "#1 pump" }],
    ["any Unicode", { cn: "\ufeffé😀" }],
    ["fixed string types", { subject: ["C=DE", "DC=example", "emailAddress=a@example.com"] }],
    ["a UUID for an OID", { subject: ["2.25.329800735698586629295641978511506172918=x"] }],
    ["no subject", { dns: ["a.example.com"], uri: ["spiffe://a/b"], ip: ["::ffff:1.2.3.4"] }],
    [
      "more values than asn1js takes unasked",
      { subject: Array(3000).fill("O=a"), dns: Array(11_000).fill("a") },
    ],
  ])("keeps names with %s", async (_what, options) => {
    expect(signedPart(await csrFor(privateKey, options))).toEqual(
      signedPart(await byOurCodec(privateKey, options)),
    );
  });

  it.each([{ dns: ["bücher.example"] }, { ip: ["1.2.3.0/24"] }, { subject: ["C=é"] }])(
    "refuses %j",
    async (options) => {
      await expect(csrFor(privateKey, options)).rejects.toMatchObject({ code: "invalid_request" });
    },
  );
});
