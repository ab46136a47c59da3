import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { runPage } from "../support/docs.js";
import { startGateway } from "../support/gateway.js";
import { tryOpenssl } from "../support/openssl.js";
import { cliFor, run } from "../support/process.js";
import { guide } from "./support/guides.js";

const EASY_RSA = `
export EASYRSA_BATCH=1 EASYRSA_ALGO=ec EASYRSA_CURVE=prime256v1
easyrsa() { /usr/share/easy-rsa/easyrsa "$@" > /dev/null; }
easyrsa init-pki
easyrsa build-ca nopass
easyrsa build-server-full vpn nopass
easyrsa build-client-full laptop nopass
easyrsa build-client-full lost nopass
easyrsa revoke lost keyCompromise
easyrsa gen-crl`;

const OPENSSL_CA = `
mkdir -p demoCA/private demoCA/newcerts
touch demoCA/index.txt
echo 01 > demoCA/serial
key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
openssl req -x509 $key -keyout demoCA/private/cakey.pem -out demoCA/cacert.pem -subj /CN=Demo -days 900
for name in one two three; do
  openssl req $key -keyout $name.key -subj /CN=$name | openssl ca -batch -policy policy_anything -in /dev/stdin -out $name.pem
done
openssl ca -revoke two.pem -crl_hold holdInstructionCallIssuer
rm demoCA/newcerts/03.pem`;

const CERTTOOL = `
certtool --generate-privkey --key-type ecdsa --outfile gnu.key
printf 'cn=Gnu\\nca\\ncert_signing_key\\ncrl_signing_key\\nsubject_key_id=0x0102030405\\n' > gnu.tmpl
certtool --generate-self-signed --load-privkey gnu.key --template gnu.tmpl --outfile gnu.pem
certtool --generate-privkey --key-type ecdsa --outfile leaf.key
echo 'cn=leaf' > leaf.tmpl
certtool --generate-certificate --load-privkey leaf.key --load-ca-certificate gnu.pem --load-ca-privkey gnu.key \\
  --template leaf.tmpl --outfile leaf.pem`;

let gateway, certgate, output;
const read = (name) => readFileSync(join(certgate.cwd, name), "utf8");
const caNamed = async (name) =>
  (await gateway.admin.listCas()).items.find(({ subject }) => subject === `CN=${name}`).id;
const statusesOf = async (ca) =>
  Object.fromEntries(
    (await gateway.admin.listCertificates({ ca, caller: "certgate:imported" })).items.map((item) => [
      item.subject,
      item.revocationReason ?? item.status,
    ]),
  );

beforeAll(async () => {
  gateway = await startGateway();
  certgate = cliFor(gateway);
  const before = [EASY_RSA, OPENSSL_CA, CERTTOOL].join("\n");
  output = await runPage(guide("import-a-ca"), { gateway, cwd: certgate.cwd, before });
}, 180_000);
afterAll(() => gateway.close());

it("the guide moves easy-rsa's and OpenSSL's CAs in, with their history", async () => {
  expect(output.stdout).toMatch(/laptop.crt: revoked.*moved.crt: OK/s);
  expect(output.stderr).toContain("lists 1 whose certificate was not found: 03");
  expect(await statusesOf(await caNamed("Easy-RSA CA"))).toEqual({
    "CN=vpn": "valid",
    "CN=laptop": "superseded",
    "CN=lost": "keyCompromise",
  });
  expect(await statusesOf(await caNamed("Demo"))).toEqual({ "CN=one": "valid", "CN=two": "certificateHold" });
});

it("another CA's index changes nothing", async () => {
  const files = ["--index", "demoCA/index.txt", "--issued", "demoCA/newcerts"];
  const { code, stderr } = await certgate(["ca", "import-history", await caNamed("Easy-RSA CA"), ...files]);
  expect([code, stderr]).toEqual([2, expect.stringContaining("Are these another CA's files?")]);
});

it("easy-rsa's certificates verify under its renewed root, with the gateway's CRL", async () => {
  await gateway.admin.renewCa({ ca: await caNamed("Easy-RSA CA") });
  const files = { bundle: (await gateway.admin.getTrustBundle()).bundle, crl: read("pki/crl.pem") };
  const verdictOn = (name) =>
    tryOpenssl(["verify", "-crl_check", "-CRLfile", "crl", "-trusted", "bundle", "c"], {
      ...files,
      c: read(name),
    }).output;
  expect(["pki/issued/vpn.crt", "moved.crt", "pki/issued/laptop.crt"].map(verdictOn)).toEqual([
    "c: OK\n",
    "c: OK\n",
    expect.stringContaining("revoked"),
  ]);
});

it("certtool's certificates verify under its renewed root", async () => {
  const { id: ca } = await gateway.admin.importCa({
    privateKey: read("gnu.key"),
    certificate: read("gnu.pem"),
  });
  const { certificate } = await gateway.admin.renewCa({ ca });
  writeFileSync(join(certgate.cwd, "renewed.pem"), certificate);
  const args = ["--verify", "--load-ca-certificate", "renewed.pem", "--infile", "leaf.pem"];
  expect(await run("certtool", args, { cwd: certgate.cwd })).toMatchObject({ code: 0 });
});
