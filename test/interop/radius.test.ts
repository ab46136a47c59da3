import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createCsr } from "../../src/keys/signer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { allow, policyOf } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";
import { cliFor, run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { makeCa, makeParty, purposes } from "../x509/pki.js";
import { enrolDevice, spawnTlsGateway, startDaemon } from "./support/devices.js";

// Each of these would end a string, start an expansion or start a comment somewhere.
const SECRET = `s3cret 'a' "b" é \${confdir} %{User-Name} #x'`;
const SSID = 'plant "7" #a&b=%{c}';
const FILTER = "100% %{User-Name} \\n";
const PROFILES = {
  TLS: "wpa_supplicant.conf",
  TTLS: "wpa_supplicant-ttls.conf",
  PEAP: "wpa_supplicant-peap.conf",
};
const METHODS = Object.keys(PROFILES);

const joinPolicy = (factory) =>
  policyOf(
    allow("pki:JoinNetwork", { StringEquals: { "pki:Subject/OU": factory, "pki:Network/Ssid": SSID } }),
  );

let gateway;
let ca;
let radius;
const out = scratchFolder();
const deviceFolder = scratchFolder();

async function freeUdpPort() {
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  const { port } = socket.address();
  socket.close();
  return port;
}

const deviceKey = makeCsr({ keyType: "rsa:2048" }).key;

/** As the guide does it: a token for one device, spent over EST. */
async function newDevice({ label = "devices", factory = "factory-7" } = {}) {
  const device = `pump-${Math.random().toString(36).slice(2, 8)}.example.com`;
  const { token } = await gateway.admin.createEnrolmentToken({ label, device, subject: { OU: factory } });
  const names = { subject: `/OU=${factory}/CN=${device}`, extensions: [`subjectAltName=DNS:${device}`] };
  return enrolDevice({
    gateway,
    folder: deviceFolder,
    label,
    user: `${device}:${token}`,
    key: deviceKey,
    ...names,
  });
}

async function authenticate(
  method,
  { tls = "1.3", ssid = SSID, args = [], edit = (text) => text, server = radius } = {},
) {
  const generated = readFileSync(join(out, "device", PROFILES[method]), "utf8");
  const profile = join(deviceFolder, "profile.conf");
  writeFileSync(profile, edit(tls === "1.3" ? generated : generated.replace("tlsv1_3=0", "tlsv1_3=1")));
  const logged = server.log().length;
  const address = ["-a", "127.0.0.1", "-p", String(server.port), "-s", SECRET, "-t", "30"];
  const facts = ["-M", "02:00:00:AA:BB:CC", "-N", `30:s:00-11-22-33-44-55:${ssid}`];
  const { code, stdout } = await run("eapol_test", ["-c", profile, ...address, ...facts, ...args]);
  return { admitted: code === 0, output: stdout, log: server.log().slice(logged) };
}

const BY_ADMISSION = /Rejected in post-auth/;

/** `reason` is what FreeRADIUS logs, so that a set-up that rejects everybody cannot pass. */
function expectRejected({ admitted, output, log }, reason) {
  expect(admitted).toBe(false);
  expect(log).toMatch(reason);
  const reject = output.slice(output.lastIndexOf("RADIUS message: code="));
  expect(reject).toContain("code=3 (Access-Reject)");
  expect(reject).toContain("EAP Failure");
  expect(reject).not.toMatch(/Attribute (26|81) /);
}

const lastAdmission = async () =>
  (await gateway.admin.listAuditEvents({ action: "pki:JoinNetwork", limit: 1 })).items[0];

async function startRadius(folder, args = []) {
  const port = await freeUdpPort();
  const certgate = cliFor(gateway);
  writeFileSync(join(certgate.cwd, "secret"), `${SECRET}\r\n`);
  const setup = [
    "network",
    "setup",
    "plant",
    "--server-name",
    "radius.example.com",
    "--ca",
    ca.arn,
    "--out",
    folder,
  ];
  const site = [
    "--port",
    String(port),
    "--ssid",
    SSID,
    "--secret-file",
    "secret",
    "--device-dir",
    deviceFolder,
  ];
  const made = await certgate([...setup, ...site, ...args], { env: { CERTGATE_CA_BUNDLE: gateway.root } });
  expect(made.code, made.stderr).toBe(0);
  const daemon = await startDaemon(["freeradius", "-f", "-d", join(folder, "freeradius")], {
    ready: /Ready to process requests/,
  });
  return { ...daemon, port };
}

beforeAll(async () => {
  gateway = await spawnTlsGateway();
  const { admin } = gateway;
  // Three RSA CAs make a chain of several fragments.
  const settings = (CommonName) => ({
    subject: { Organization: "Müller & Söhne/Werk+7", CommonName },
    keySpec: "RSA_2048",
  });
  const root = await admin.createCa({ type: "ROOT", ...settings("Plant Root") });
  const middle = await admin.createCa({
    type: "SUBORDINATE",
    parent: root.arn,
    pathLength: 2,
    validity: "5y",
    ...settings("Plant Policy"),
  });
  ca = await admin.createCa({
    type: "SUBORDINATE",
    parent: middle.arn,
    pathLength: 1,
    validity: "3y",
    ...settings("Plant Devices"),
  });
  await admin.putEstLabel({ name: "devices", ca: ca.arn, template: "EapPeerCertificate" });
  await admin.putEstLabel({ name: "servers", ca: ca.arn, template: "EapServerCertificate" });
  await admin.putPolicy({ name: "join", document: joinPolicy("factory-7") });
  const replies = [
    {
      condition: { StringEquals: { "pki:Subject/OU": "factory-7" } },
      vlan: 107,
      attributes: { "Filter-Id": FILTER },
    },
    { vlan: 999 },
  ];
  await admin.putNetwork({ name: "plant", policies: ["join"], replies });

  radius = await startRadius(out);
  writeFileSync(join(deviceFolder, "ca.pem"), readFileSync(join(out, "device", "ca.pem")));
});

afterAll(async () => {
  await radius?.stop();
  await gateway?.stop();
});

describe("FreeRADIUS as `network setup` configures it", () => {
  it.each(METHODS.flatMap((method) => ["1.2", "1.3"].map((tls) => ({ method, tls }))))(
    "admits an enrolled device by $method over TLS $tls",
    async ({ method, tls }) => {
      const serial = await newDevice();
      const { admitted, output } = await authenticate(method, { tls });
      expect(admitted, output.slice(-3000) + radius.log().slice(-3000)).toBe(true);
      expect(output).toContain("MPPE keys OK: 1  mismatch: 0");
      expect(/Handshake finished[\s\S]*?Using TLS version TLSv(\S+)/.exec(output)[1]).toBe(tls);
      // Both ways: fragments with the More flag came in, and went out.
      expect(output).toMatch(/SSL: Received packet\(len=\d+\) - Flags 0xc0/);
      expect(output).toContain("more fragments will follow");

      const accept = output.slice(output.lastIndexOf("(Access-Accept)"));
      expect(accept).toMatch(/Attribute 64 .*\n\s+Value: 0000000d/);
      expect(accept).toMatch(/Attribute 65 .*\n\s+Value: 00000006/);
      expect(accept).toMatch(
        new RegExp(`Attribute 81 .*\\n\\s+Value: ${Buffer.from("107").toString("hex")}`),
      );
      expect(accept).toMatch(new RegExp(`Attribute 11 .*length=${FILTER.length + 2}\\b`));
      expect(await lastAdmission()).toMatchObject({
        serial,
        outcome: "allowed",
        detail: { outerIdentity: "anonymous", context: { "pki:Network/Mac": "02:00:00:aa:bb:cc" } },
      });
    },
  );

  it.each(METHODS)("rejects a revoked certificate by %s", async (method) => {
    await gateway.admin.revokeCertificate({ serial: await newDevice() });
    expectRejected(await authenticate(method), /ocsp: Cert status: revoked|expired.revoked/);
  });

  it.each(METHODS)("rejects by %s once the policy is edited", async (method) => {
    const serial = await newDevice();
    await gateway.admin.putPolicy({ name: "join", document: joinPolicy("factory-8") });
    const result = await authenticate(method);
    await gateway.admin.putPolicy({ name: "join", document: joinPolicy("factory-7") });
    expectRejected(result, BY_ADMISSION);
    expect(await lastAdmission()).toMatchObject({ serial, outcome: "denied" });
  });

  it.each(METHODS)("rejects a server-only certificate by %s", async (method) => {
    await newDevice({ label: "servers" });
    expectRejected(await authenticate(method), /unsuitable certificate purpose/);
  });

  it("rejects a device on another SSID", async () => {
    await newDevice();
    expectRejected(await authenticate("TLS", { ssid: "guest" }), BY_ADMISSION);
  });

  it("gives the outer identity no say", async () => {
    const serial = await newDevice({ factory: "factory-8" });
    const identity = Buffer.from(`factory-7"&serial=01&ssid=%{x}`).toString("hex");
    expectRejected(
      await authenticate("TLS", { edit: (text) => text.replace('"anonymous"', identity) }),
      BY_ADMISSION,
    );
    expect(await lastAdmission()).toMatchObject({
      serial,
      detail: { outerIdentity: `factory-7"&serial=01&ssid=%{x}` },
    });
  });

  it("rejects a tunnel whose inner method is a password", async () => {
    const edit = (text) => text.replace('phase2="autheap=TLS"', 'phase2="auth=PAP"\npassword="x"');
    expectRejected(await authenticate("TTLS", { edit }), /No Auth-Type found/);
  });

  it("rejects a look-alike: a device's serial and issuer name, from another CA under the same root", async () => {
    const serial = await newDevice();
    const { subject } = readCertificates(ca.certificate, "ca")[0];
    const { signer } = await makeParty("partner");
    const csr = (
      await createCsr(signer, {
        subject: (await makeParty("Partner CA")).certificate.subject,
        extensions: [],
      })
    ).toString("base64");
    const partner = await gateway.admin.issueCertificate({
      csr,
      ca: ca.parentId,
      template: "SubordinateCACertificate_PathLen1",
    });
    const issuer = { signer, certificate: readCertificates(partner.certificate, "partner")[0] };
    const twin = await makeCa("twin", { issuer, subject });
    const forged = await makeParty("pump", { issuer: twin, serial, extensions: [purposes("clientAuth")] });
    writeFileSync(join(deviceFolder, "device.key"), forged.keyPem);
    writeFileSync(join(deviceFolder, "device.crt"), forged.pem + twin.pem + partner.certificate);
    expectRejected(await authenticate("TLS"), /ocsp: Response status: unauthorized/);
  });

  it("has the device refuse a server of another name", async () => {
    await newDevice();
    const { admitted, output } = await authenticate("TLS", {
      edit: (text) => text.replace("radius.example", "other.example"),
    });
    expect(admitted).toBe(false);
    expect(output).toContain("Domain mismatch");
  });

  describe("with a relay in front of the admission call", () => {
    let relay;
    let server;
    let beforeRelaying;

    beforeAll(async () => {
      relay = createServer(async ({ url, method, headers, socket }, response) => {
        if ((await beforeRelaying()) === "drop") return socket.destroy();
        const reply = await gateway.request(url, {
          method,
          token: headers.authorization.slice("Bearer ".length),
        });
        response
          .writeHead(reply.status, { "content-type": reply.headers.get("content-type") })
          .end(await reply.text());
      });
      await once(relay.listen(0, "127.0.0.1"), "listening");
      server = await startRadius(scratchFolder(), [
        "--gateway-url",
        `http://127.0.0.1:${relay.address().port}`,
      ]);
    });
    afterAll(async () => {
      await server?.stop();
      relay.close();
    });

    it.each([
      { tls: "1.2", resumed: 1 },
      { tls: "1.3", resumed: 0 },
    ])("asks again each time a device offers to resume over TLS $tls", async ({ tls, resumed }) => {
      const serial = await newDevice();
      let calls = 0;
      beforeRelaying = () => ++calls === 3 && gateway.admin.revokeCertificate({ serial });
      const result = await authenticate("TLS", { tls, server, args: ["-r", "2"] });
      expectRejected(result, BY_ADMISSION);
      expect(result.output.match(/Handshake finished - resumed=\d/g).at(-1)).toContain(`resumed=${resumed}`);
      const { items } = await gateway.admin.listAuditEvents({ action: "pki:JoinNetwork", serial });
      expect(items.map(({ detail }) => detail.refusal?.code)).toEqual([
        "certificate_revoked",
        undefined,
        undefined,
      ]);
    });

    it("rejects while the call cannot be made", async () => {
      await newDevice();
      beforeRelaying = () => "drop";
      expectRejected(await authenticate("TLS", { server }), BY_ADMISSION);
    });
  });

  it("rejects once the gateway is gone", async () => {
    await newDevice();
    await gateway.stop();
    expectRejected(await authenticate("TLS"), /Couldn't get OCSP response/);
  });
});
