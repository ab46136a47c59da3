import { hash } from "node:crypto";
import { sql } from "drizzle-orm";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import { Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { refreshRevocationServices } from "../../src/authority/revocation/refresh.js";
import { RESPONDERS } from "../../src/authority/revocation/responder.js";
import { DAY } from "../../src/common/time.js";
import { rowsOf } from "../../src/store/database.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { encodeExtensions } from "../../src/x509/extensions.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, openssl, tryOpenssl } from "../support/openssl.js";
import { attribute, printable, rawName } from "../x509/flawed-csrs.js";
import {
  askOcsp,
  bytesOf,
  newCa,
  ocspRequest,
  postOcsp,
  readAnswer,
  serialArgs,
  withActions,
} from "./support.js";

let gate, ca, good;
beforeAll(async () => {
  gate = await startGateway();
  ca = withActions(gate, await gate.admin.getCa({ ca: "default" }));
  good = await ca.issue();
});
afterEach(() => {
  gate.shiftClock(0);
  vi.restoreAllMocks();
});
afterAll(() => gate.close());

const ask = (issuer, ...certificates) => askOcsp(gate, issuer, serialArgs(...certificates));
const plainRequest = (certificate = good) =>
  ocspRequest(ca.certificate, [...serialArgs(certificate), "-no_nonce"]);
const failureOf = async (response) => `${response.status} ${(await bytesOf(response)).toString("hex")}`;
const count = async (table) => (await rowsOf(gate.gateway.queries, sql.raw(`SELECT FROM ${table}`))).length;

describe("answers", () => {
  it.each(["-sha1", "-sha256", "-sha384"])(
    "tells good, revoked and unknown apart, by %s ids",
    async (digest) => {
      const [revoked, foreign] = [await ca.issue(), await (await newCa(gate)).issue()];
      await ca.revoke(revoked, "cessationOfOperation");
      const answer = await askOcsp(gate, ca, [
        digest,
        ...serialArgs(good, revoked, { serial: "1234" }, foreign),
      ]);
      expect(answer).toMatchObject({ isVerified: true, statuses: ["good", "revoked", "unknown", "unknown"] });
      expect(answer.text).toContain("Revocation Reason: cessationOfOperation");
      expect(answer.text).toContain("OCSP Nonce");
    },
  );

  it("shows a revocation, and an escalation, in the very next answer of another instance", async () => {
    const other = await startGateway({ sibling: gate });
    const issued = await ca.issue({ csr: makeCsr().csr });
    const again = () => askOcsp(other, ca, [...serialArgs(issued), "-no_nonce"]);
    expect((await again()).statuses).toEqual(["good"]);
    await ca.revoke(issued, "unspecified");
    expect(await again()).toMatchObject({
      statuses: ["revoked"],
      text: expect.not.stringContaining("Reason"),
    });
    await ca.revoke(issued, "keyCompromise");
    expect((await again()).text).toContain("keyCompromise");
    const newer = await newCa(gate);
    expect((await askOcsp(other, newer, serialArgs(await newer.issue()))).statuses).toEqual(["good"]);
    await other.close();
  });

  it("never calls good what an imported CA issued elsewhere", async () => {
    const { key } = makeCsr();
    const extensions = ["-addext", "keyUsage=critical,keyCertSign,cRLSign"];
    const certificate = openssl(
      ["req", "-x509", "-key", "key", "-subj", "/CN=Old", "-days", "99", ...extensions],
      { key },
    );
    const imported = withActions(gate, await gate.admin.importCa({ certificate, privateKey: key }));
    const answer = await ask(imported, { serial: "02" }, await imported.issue());
    expect(answer).toMatchObject({ isVerified: true, statuses: ["unknown", "good"] });
  });

  it("encloses the CA's certificate for a request with a nonce, and only then", async () => {
    const files = { response: (await ask(ca, good)).response, "chain.pem": good.chain };
    // Without -issuer, OpenSSL must find the signer in the answer.
    expect(tryOpenssl(["ocsp", "-respin", "response", "-CAfile", "chain.pem"], files).output).toContain(
      "Response verify OK",
    );
    const plain = await askOcsp(gate, ca, [...serialArgs(good), "-no_nonce"]);
    expect(plain).toMatchObject({ isVerified: true, responder: undefined });
  });

  it("accepts a signed request", async () => {
    const { csr, key } = makeCsr();
    const files = { key, signer: (await ca.issue({ csr })).certificate };
    const answer = await askOcsp(
      gate,
      ca,
      [...serialArgs(good), "-signer", "signer", "-signkey", "key"],
      files,
    );
    expect(answer.statuses).toEqual(["good"]);
  });

  it("takes one statement when warm, and writes nothing", async () => {
    await ask(ca, good);
    const query = vi.spyOn(gate.gateway.queries.$client, "query");
    await ask(ca, good);
    expect(query.mock.calls.map(([text]) => text.split(" ")[0])).toEqual(["select"]);
  });

  it("answers only for a CA that offers OCSP, or once did", async () => {
    const quiet = await newCa(gate, { revocation: {} });
    const issued = await quiet.issue();
    expect((await ask(quiet, issued)).failure).toBe("unauthorized");
    await quiet.configure({ ocsp: {} });
    await quiet.configure({});
    await gate.admin.updateCa({ ca: quiet.id, status: "DISABLED" });
    expect((await ask(quiet, issued)).statuses).toEqual(["good"]);
    await gate.admin.deleteCa({ ca: quiet.id });
    expect((await ask(quiet, issued)).failure).toBe("unauthorized");
  });

  it("does not answer for a stranger's CA, or for two CAs at once", async () => {
    expect((await ask({ certificate: good.certificate }, good)).failure).toBe("unauthorized");
    const other = await newCa(gate);
    const args = [...serialArgs(good), "-issuer", "other", ...serialArgs(await other.issue())];
    expect((await askOcsp(gate, ca, args, { other: other.certificate })).failure).toBe("unauthorized");
  });

  it("says tryLater while the database is away", async () => {
    const request = plainRequest();
    const refused = Object.assign(new Error("refused"), { code: "ECONNREFUSED" });
    vi.spyOn(gate.gateway.queries.$client, "query").mockRejectedValue(refused);
    expect(await failureOf(await postOcsp(gate, request))).toBe("200 30030a0103");
  });
});

describe("GET", () => {
  it.each([
    ["as it is", (text) => text],
    ["URL-encoded", encodeURIComponent],
    ["after a doubled slash", (text) => `/${text}`],
    ["with spaces for plus signs", (text) => text.replaceAll("+", "%20")],
    ["as base64url", (text) => Buffer.from(text, "base64").toString("base64url")],
  ])("reads base64 %s", async (_, spell) => {
    // Whatever the alignment, these bytes give both "//" and "+".
    const request = ocspRequest(
      ca.certificate,
      serialArgs(good, { serial: "7fffffffffff00fbefbe00fbefbe00fbefbe" }),
    );
    expect(request.toString("base64")).toMatch(/\/\/.*\+/);
    const response = await bytesOf(await fetch(`${gate.url}/ocsp/${spell(request.toString("base64"))}`));
    expect(readAnswer({ request, response, ca })).toMatchObject({
      isVerified: true,
      statuses: ["good", "unknown"],
    });
  });

  it("lets caches keep an answer for half its life, unless it has a nonce or says unknown", async () => {
    const get = (request, headers?) => fetch(`${gate.url}/ocsp/${request.toString("base64")}`, { headers });
    const issued = await ca.issue();
    const { headers } = await get(plainRequest(issued));
    expect(headers.get("content-type")).toBe("application/ocsp-response");
    expect(headers.get("cache-control")).toMatch(/^max-age=(17\d\d|1800), public/);
    expect(Date.parse(headers.get("expires")) - Date.parse(headers.get("last-modified"))).toBe(3_600_000);
    const known = { "if-none-match": headers.get("etag") };
    expect((await get(plainRequest(issued), known)).status).toBe(304);
    await ca.revoke(issued);
    expect((await get(plainRequest(issued), known)).status).toBe(200);
    for (const request of [ocspRequest(ca.certificate, serialArgs(good)), plainRequest({ serial: "01" })])
      expect((await get(request)).headers.get("cache-control")).toBe("no-store");
  });

  it.each(["", "/", "/%zz", "/not*base64", "/AAAA"])("calls the path /ocsp%s malformed", async (path) => {
    expect(await failureOf(await fetch(`${gate.url}/ocsp${path}`))).toBe("200 30030a0101");
  });
});

describe("an issuer's name in another string type", () => {
  /** Asks as a client would whose leaf names the issuer so. */
  async function statusUnder(issuer, { serial }, name) {
    const { publicKey } = readCertificates(issuer.certificate, "issuer")[0];
    const hashes = [name, publicKey.keyBytes].map((bytes) => der.octetString(hash("sha1", bytes, "buffer")));
    const id = der.sequence([
      der.sequence([der.oid("1.3.14.3.2.26"), der.NULL]),
      ...hashes,
      der.integer(BigInt(`0x${serial}`)),
    ]);
    const request = [0, 1, 2, 3].reduce((inner) => der.sequence([inner]), id);
    const response = await bytesOf(await postOcsp(gate, request));
    const { output } = tryOpenssl("ocsp -respin response -resp_text -noverify".split(" "), { response });
    return /Cert Status: (\w+)|Error: (\w+)/.exec(output).slice(1).join("");
  }

  it("is answered, unlike another name with the same key", async () => {
    const issuer = await newCa(gate, { subject: { Organization: "Example", CommonName: "Spelled" } });
    const issued = await issuer.issue();
    const ask = (...rdns) => statusUnder(issuer, issued, rawName(...rdns));
    const teletex = (type, text) => attribute(type, text, Tag.TELETEX_STRING);
    expect(await ask(printable("O", "Example"), printable("CN", "Spelled"))).toBe("good");
    expect(await ask(teletex("O", "Example"), teletex("CN", "Spelled"))).toBe("good");
    expect(await ask(printable("O", "Example"), attribute("CN", "Other"))).toBe("unauthorized");
    await gate.admin.revokeCertificate({ serial: issued.serial });
    expect(await ask(printable("O", "Example"), attribute("CN", "Spelled"))).toBe("revoked");
  });
});

describe("malformed requests", () => {
  const single = () => readDer(plainRequest()).children()[0].children()[0].children()[0].der;
  const build = ({ list = [single()], version, extensions }: Record<string, unknown>) =>
    der.sequence([
      der.sequence([
        version,
        der.sequence(list),
        extensions && der.explicit(2, encodeExtensions(extensions)),
      ]),
    ]);
  const nonce = (length) => ({
    oid: "1.3.6.1.5.5.7.48.1.2",
    value: der.octetString(Buffer.alloc(length, 7)),
  });

  it("accepts what is just within each limit", async () => {
    const request = build({
      list: Array(100).fill(single()),
      extensions: [nonce(128), { oid: "1.2.3", value: der.NULL }],
    });
    const answer = readAnswer({ request, response: await bytesOf(await postOcsp(gate, request)), ca });
    expect(answer).toMatchObject({ isVerified: true, statuses: Array(100).fill("good") });
  });

  it.each([
    ["no body", () => Buffer.alloc(0)],
    ["text", () => Buffer.from("hello")],
    ["a cut-off request", () => plainRequest().subarray(0, -1)],
    ["trailing bytes", () => Buffer.concat([plainRequest(), Buffer.of(0)])],
    ["too large a body", () => Buffer.alloc(40_000)],
    ["no certificate", () => build({ list: [] })],
    ["101 certificates", () => build({ list: Array(101).fill(single()) })],
    ["version 2", () => build({ version: der.explicit(0, der.integer(1)) })],
    ["an empty nonce", () => build({ extensions: [nonce(0)] })],
    ["a nonce of 129 bytes", () => build({ extensions: [nonce(129)] })],
    ["two nonces", () => build({ extensions: [nonce(8), nonce(8)] })],
    [
      "an unknown critical extension",
      () => build({ extensions: [{ oid: "1.2.3", critical: true, value: der.NULL }] }),
    ],
  ])("refuses %s", async (_, make) => {
    expect(await failureOf(await postOcsp(gate, make()))).toBe("200 30030a0101");
  });
});

describe("a delegated responder", () => {
  const delegating = (options = {}) => newCa(gate, { revocation: { ocsp: { delegated: true } }, ...options });
  const serialOf = ({ responder }) => readCertificates(responder, "responder")[0].serial;
  const respondersOf = async ({ id }) =>
    (await gate.admin.listCertificates({ ca: id, template: "OCSPSigningCertificate_CSRPassthrough" })).items;

  it("is issued once on demand, though instances race, and signs for its own CA only", async () => {
    const other = await startGateway({ sibling: gate });
    const [one, two] = [await delegating(), await delegating()];
    const issued = await one.issue();
    const raced = await Promise.all(
      [gate, other, gate, other].map((via) => askOcsp(via, one, serialArgs(issued))),
    );
    for (const answer of raced) expect(answer).toMatchObject({ isVerified: true, statuses: ["good"] });
    expect(await respondersOf(one)).toMatchObject([{ caller: "certgate" }]);

    const answer = await askOcsp(other, one, serialArgs(issued));
    expect(answer.text).toMatch(/OCSP No Check/);
    const fromTwo = await ask(two, issued);
    expect(fromTwo).toMatchObject({ isVerified: true, statuses: ["unknown"] });
    expect(serialOf(fromTwo)).not.toBe(serialOf(answer));
    await other.close();
  });

  it("is renewed by the scheduled job at half its life, and its old key is deleted", async () => {
    const own = await delegating();
    await refreshRevocationServices(gate.gateway);
    gate.shiftClock(3 * DAY);
    await refreshRevocationServices(gate.gateway);
    expect(await respondersOf(own)).toHaveLength(1);
    const secrets = await count("secrets");
    gate.shiftClock(4 * DAY);
    await refreshRevocationServices(gate.gateway);
    const [newest, ...older] = await respondersOf(own);
    expect(older).toHaveLength(1);
    expect(serialOf(await ask(own, good))).toBe(newest.serial);
    expect(await count("secrets")).toBe(secrets);

    await own.configure({ ocsp: {} });
    expect((await ask(own, good)).responder).toBe(own.certificate);
    await refreshRevocationServices(gate.gateway);
    expect((await gate.gateway.currentConfig()).get(RESPONDERS, own.id)).toBeUndefined();
  });

  it("is replaced at once when it is revoked or has expired", async () => {
    const own = await delegating();
    const first = serialOf(await ask(own, good));
    await own.revoke({ serial: first }, "keyCompromise");
    const second = serialOf(await ask(own, good));
    gate.shiftClock(8 * DAY);
    const third = await ask(own, good);
    expect(third.isVerified).toBe(true);
    expect(new Set([first, second, serialOf(third)]).size).toBe(3);
  });

  it("is not issued again and again when the CA is about to expire", async () => {
    const own = await delegating({ validity: "2d" });
    for (let round = 0; round < 3; round++) expect((await ask(own, good)).isVerified).toBe(true);
    expect(await respondersOf(own)).toHaveLength(1);
  });

  it("gives way to the CA's key when the CA cannot issue one", async () => {
    const own = await delegating();
    const issued = await own.issue();
    await gate.admin.updateCa({ ca: own.id, status: "DISABLED" });
    const events = await count("audit_events");
    expect(await ask(own, issued)).toMatchObject({
      isVerified: true,
      statuses: ["good"],
      responder: own.certificate,
    });
    expect(await count("audit_events")).toBe(events);
  });
});
