import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { runScheduledJobs } from "../../src/authority/operations/jobs.js";
import { askOcsp, fetchCrl, readCrl, serialArgs, withActions } from "../revocation/support.js";
import { outcomeOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { tryOpenssl } from "../support/openssl.js";
import { cliFor } from "../support/process.js";
import { crlBy, csrFor, offlineCa } from "./support.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.close());

const adopt = async ({ key: privateKey, certificate }, crls) =>
  withActions(gateway, await gateway.admin.importCa({ privateKey, certificate, crls }));
const publishedBy = async ({ id }) => readCrl(await fetchCrl(`${gateway.url}/crl/${id}.crl`));

describe("a CA imported with its last CRL", () => {
  it("publishes those revocations with its own, in CRLs and over OCSP", async () => {
    const old = offlineCa();
    const revoked = { "01": "keyCompromise", FF00: "", "03": "certificateHold" };
    const ca = await adopt(old, [crlBy(old, revoked)]);
    const [own, kept] = [await ca.issue(), await ca.issue()];
    await ca.revoke(own);

    const crl = await fetchCrl(ca.crlUrl);
    const verdict = tryOpenssl(["crl", "-in", "crl", "-noout", "-CAfile", "ca"], {
      crl,
      ca: old.certificate,
    });
    expect(verdict.output).toContain("verify OK");
    const { serials, text } = readCrl(crl);
    expect(serials.sort()).toEqual(["01", "03", "ff00", own.serial].sort());
    expect(text).toMatch(
      /Serial Number: 01\s+Revocation Date: Mar {2}4 05:06:07 2020 GMT\s+CRL entry.*\s+.*\s+Key Compromise/,
    );

    const asked = serialArgs({ serial: "01" }, { serial: "FF00" }, { serial: "02" }, own, kept);
    const { statuses } = await askOcsp(gateway, ca, asked);
    expect(statuses).toEqual(["revoked", "revoked", "unknown", "revoked", "good"]);
  });

  it("keeps its serials apart from another CA's, and lists each once", async () => {
    const [first, second] = [offlineCa(), offlineCa({ subject: "/CN=Second" })];
    const one = await adopt(first, [
      crlBy(first, { "05": "", "06": "" }),
      crlBy(first, { "06": "", "07": "" }),
    ]);
    const other = await adopt(second, [crlBy(second, { "05": "" })]);
    expect((await publishedBy(one)).serials).toEqual(["05", "06", "07"]);
    expect((await publishedBy(other)).serials).toEqual(["05"]);
    expect((await askOcsp(gateway, other, serialArgs({ serial: "06" }))).statuses).toEqual(["unknown"]);
  });

  it("counts on from its number, however high", async () => {
    const old = offlineCa();
    const number = "0123456789ABCDEF01234567";
    const ca = await adopt(old, [crlBy(old, {}, { number })]);
    expect((await publishedBy(ca)).number).toBeGreaterThan(BigInt(`0x${number}`));
  });

  it.each([
    { defect: "another key's signature", reason: /no valid signature/, crl: () => crlBy(offlineCa(), {}) },
    { defect: "a certificate in its place", reason: /CERTIFICATE block/, crl: (ca) => ca.certificate },
    { defect: "no CRL at all", reason: /neither PEM/, crl: () => "not a CRL!" },
    {
      defect: "a delta",
      reason: /delta/,
      crl: (ca) => crlBy(ca, {}, { extensions: "2.5.29.27=critical,DER:020101" }),
    },
    {
      defect: "the highest number",
      reason: /too high/,
      crl: (ca) => crlBy(ca, {}, { number: `7F${"FF".repeat(19)}` }),
    },
  ])("is refused, whole, for $defect", async ({ reason, crl }) => {
    const old = offlineCa();
    await expect(adopt(old, [crl(old)])).rejects.toMatchObject({
      code: "crl_invalid",
      message: expect.stringMatching(reason),
    });
    expect(await adopt(old, undefined)).toMatchObject({ status: "ACTIVE" });
  });

  it.each([
    { form: "DER", save: (pem) => tryOpenssl(["crl", "-in", "crl", "-outform", "DER"], { crl: pem }).bytes },
    {
      form: "UTF-16 with text around it",
      save: (pem) => Buffer.from(`\ufeffOurs:\n${pem}`.replaceAll("\n", "\r\n"), "utf16le"),
    },
  ])("comes through the CLI as $form", async ({ save }) => {
    const old = offlineCa();
    const certgate = cliFor(gateway);
    const files = { key: old.key, cert: old.certificate, crl: save(crlBy(old, { "09": "superseded" })) };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(certgate.cwd, name), content);
    const flags = Object.keys(files).flatMap((name) => [`--${name}`, name]);
    const { stdout } = await certgate(["ca", "import", ...flags, "--json"]);
    expect((await publishedBy(JSON.parse(stdout))).serials).toEqual(["09"]);
  });
});

describe("what an imported CRL lists", () => {
  const csr = csrFor("a.example.com");
  let admin;
  beforeAll(async () => {
    ({ admin } = gateway);
    await admin.putNetwork({ name: "open", policies: ["admin"] });
  });
  afterAll(() => gateway.shiftClock(0));

  function hierarchy() {
    const root = offlineCa({ subject: `/CN=${uniqueName("root")}` });
    const sub = offlineCa({
      subject: `/CN=${uniqueName("sub")}`,
      issuer: root,
      days: 3000,
      args: ["-set_serial", "2"],
    });
    return {
      root: () =>
        admin.importCa({
          privateKey: root.key,
          certificate: root.certificate,
          crls: [crlBy(root, { "02": "keyCompromise" })],
        }),
      sub: () =>
        admin.importCa({ privateKey: sub.key, certificate: sub.certificate, chain: root.certificate }),
    };
  }

  it("a CA that an imported CRL lists cannot be imported", async () => {
    const importing = hierarchy();
    const root = await importing.root();
    expect((await askOcsp(gateway, root, serialArgs({ serial: "02" }))).statuses).toEqual(["revoked"]);
    const use = async () => {
      const { serial } = await admin.issueCertificate({ csr, ca: (await importing.sub()).id });
      await admin.admitDevice({ name: "open", serial });
    };
    expect(await outcomeOf(use())).toBe("chain_invalid");
  });

  it("a CA that an imported CRL lists stops", async () => {
    const importing = hierarchy();
    const { id: ca } = await importing.sub();
    const { serial } = await admin.issueCertificate({ csr, ca });
    await importing.root();
    expect([
      (await admin.getCa({ ca })).status,
      await outcomeOf(admin.issueCertificate({ csr, ca })),
      await outcomeOf(admin.admitDevice({ name: "open", serial })),
    ]).toEqual(["REVOKED", "ca_state_invalid", "issuer_untrusted"]);
  });

  it("a returning CA's CRL revokes our own record too", async () => {
    const old = offlineCa({ subject: "/CN=Returning" });
    const files = { privateKey: old.key, certificate: old.certificate };
    const { id: ca } = await admin.importCa(files);
    const { serial } = await admin.issueCertificate({ csr, ca, validity: "300d" });
    await admin.updateCa({ ca, status: "DISABLED" });
    await admin.deleteCa({ ca, restorableDays: 7 });
    gateway.shiftClock(8 * 86_400_000);
    await runScheduledJobs(gateway.gateway);
    expect(
      (await admin.importCa({ ...files, crls: [crlBy(old, { [serial.toUpperCase()]: "keyCompromise" })] }))
        .id,
    ).toBe(ca);
    const listed = async () => readCrl(await fetchCrl(`${gateway.url}/crl/${ca}.crl`)).serials;
    expect(await listed()).toEqual([serial]);
    const seen = [
      (await admin.getCertificate({ serial })).status,
      await outcomeOf(admin.admitDevice({ name: "open", serial })),
    ];
    await admin.revokeCertificate({ serial, reason: "superseded" });
    expect([...seen, (await listed()).length]).toEqual(["revoked", "certificate_revoked", 1]);
  });
});
