import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { csrFor, offlineCa, signOffline, VERIFIED, verdictOn } from "../cas/support.js";
import { startGateway } from "../support/gateway.js";
import { tryOpenssl } from "../support/openssl.js";
import { cliFor } from "../support/process.js";

let server, certgate;
const csr = csrFor("a.example.com");
const save = (name, content) => writeFileSync(join(certgate.cwd, name), content);

async function ca(line, options?) {
  const { code, stdout, stderr } = await certgate(["ca", ...line.split(" ")], options);
  expect(code, stderr).toBe(0);
  return line.endsWith("--json") ? JSON.parse(stdout) : stdout;
}

beforeAll(async () => {
  server = await startGateway();
  certgate = cliFor(server);
});
afterAll(() => server.close());

it("builds a hierarchy under an offline root", async () => {
  const root = offlineCa();
  const { id } = await ca("create --external --cn Policy --subject O=Example --json");
  save("ca.pem", signOffline({ csr: await ca(`csr ${id}`), issuer: root }));
  save("root.pem", root.certificate);
  expect(await ca(`install ${id} root.pem ca.pem`)).toMatch(/Status: +ACTIVE/);

  const sub = await ca(`create --parent ${id} --cn Issuing --permit dns:example.com --no-revocation --json`);
  expect(sub).toMatchObject({ revocation: {}, nameConstraints: { permitted: ["dns:example.com"] } });
  expect(await ca("list")).toMatch(/O=Example, CN=Policy\n.* {4}CN=Issuing/);
  const issued = await server.admin.issueCertificate({ ca: sub.id, csr });
  expect(verdictOn(issued)).toBe(VERIFIED);
  expect(await ca(`report ${sub.id} --csv`)).toContain(issued.arn);
  expect((await certgate(["ca", "delete", sub.id])).code).toBe(5);
});

it("imports a root from PKCS#12", async () => {
  const root = offlineCa({ subject: "/CN=Old Root" });
  const args = ["pkcs12", "-export", "-in", "c", "-inkey", "k", "-passout", "pass:sesame"];
  save("root.p12", tryOpenssl(args, { c: root.certificate, k: root.key }).bytes);
  const { id } = await ca("import --key root.p12 --json", { env: { CERTGATE_KEY_PASSPHRASE: "sesame" } });
  const { certificate } = await server.admin.issueCertificate({ ca: id, csr });
  expect(verdictOn({ certificate, chain: root.certificate })).toBe(VERIFIED);
});
