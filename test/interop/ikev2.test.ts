import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { allow, policyOf } from "../support/api.js";
import { CLI, run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { enrolDevice, mustRun, spawnTlsGateway, startDaemon } from "./support/devices.js";

// Two network namespaces of the test's own, joined by a cable: the site, with every server, and the device.
const SITE = "10.77.0.1";
const SECRET = `s3cret 'a' "b" {c} #x = \${y}`;
const PLUGINS = `random nonce openssl pem pkcs1 pkcs8 x509 revocation constraints pubkey hmac kdf curl
  kernel-netlink socket-default vici eap-identity eap-tls eap-radius`.replace(/\s+/g, " ");

const lasting = [];
const passing = [];
let site;
let device;
let gateway;
const cwd = scratchFolder();

/** `inside` is the command prefix that runs a program there. */
async function namespace(create) {
  const holder = await startDaemon([...create, "sh", "-c", "ip link set lo up && echo up && exec cat"], {
    ready: /up/,
  });
  lasting.push(holder);
  return {
    pid: holder.pid,
    inside: ["nsenter", "-t", String(holder.pid), "-U", "-n", "--preserve-credentials"],
  };
}

const shell = ({ inside }, script) => mustRun([...inside, "sh", "-ec", script]);

/** The test's process is outside the namespace, so curl carries its API calls in. */
async function fetchInside(url, { method, headers, body }) {
  const headerArgs = [...new Headers(headers)].flatMap(([name, value]) => ["-H", `${name}: ${value}`]);
  const curl = ["curl", "-sS", "--fail-with-body", "--cacert", gateway.root, "-X", method, ...headerArgs];
  const reply = await mustRun([...site.inside, ...curl, "--data-binary", "@-", url], { input: body });
  return Response.json(JSON.parse(reply));
}

function putPolicy(commonName) {
  const document = policyOf(allow("pki:JoinNetwork", { StringLike: { "pki:CommonName": commonName } }));
  return gateway.admin.putPolicy({ name: "join", document });
}

/** Starts charon on a generated swanctl folder. Its pid file has a fixed path, so it gets a /run of its own. */
async function startCharon({ inside }, folder) {
  const own = scratchFolder();
  const socket = join(own, "vici");
  const env = { STRONGSWAN_CONF: join(own, "strongswan.conf"), SWANCTL_DIR: folder };
  writeFileSync(
    env.STRONGSWAN_CONF,
    [
      `charon {\n load = ${PLUGINS}`,
      `plugins {\n vici {\n socket = unix://${socket}\n }\n }`,
      "filelog {\n stderr {\n default = 1\n flush_line = yes\n }\n }\n }",
      "swanctl {\n load = random openssl pem pkcs1 pkcs8 x509 pubkey\n }",
      `include ${folder}/eap-radius*.conf\n`,
    ].join("\n"),
  );
  const script = "mount -t tmpfs tmpfs /run && exec /usr/lib/ipsec/charon";
  const daemon = await startDaemon([...inside, "unshare", "-m", "sh", "-c", script], {
    ready: /spawning \d+ worker/,
    env,
  });
  passing.push(daemon);
  await vi.waitUntil(() => existsSync(socket));
  const swanctl = (...args) => run("swanctl", [...args, "--uri", `unix://${socket}`], { env });
  const loaded = await swanctl("--load-all", "--noprompt");
  expect(loaded.code, loaded.stdout + loaded.stderr).toBe(0);
  return { swanctl, log: daemon.log };
}

/** Runs `network setup`, enrols a device, and starts both ends on the files as they were written. */
async function startPeers(authentication, label) {
  const [out, folder] = [scratchFolder(), scratchFolder()];
  const ike = ["--ike-auth", authentication, "--ike-address", SITE, "--ike-subnet", "10.78.0.0/24"];
  const files = ["--out", out, "--device-dir", folder, "--secret-file", "secret"];
  const setup = ["network", "setup", "plant.vpn", "--server-name", "vpn.example.com", ...ike, ...files];
  await mustRun([...site.inside, process.execPath, CLI, ...setup], {
    env: { CERTGATE_DATA_DIR: gateway.dataDir },
    cwd,
  });
  cpSync(join(out, "device"), folder, { recursive: true });
  const { accessKeyId, secretAccessKey } = gateway.credentials;
  const names = { subject: "/CN=pump-1", extensions: ["subjectAltName=DNS:pump-1.example.com"] };
  const serial = await enrolDevice({
    gateway,
    folder,
    label,
    user: `${accessKeyId}:${secretAccessKey}`,
    wrapper: site.inside,
    ...names,
  });
  cpSync(join(folder, "device.key"), join(folder, "swanctl/private/device.key"));

  if (authentication === "eap") {
    passing.push(
      await startDaemon([...site.inside, "freeradius", "-f", "-d", join(out, "freeradius")], {
        ready: /Ready to process/,
      }),
    );
  }
  const responder = await startCharon(site, join(out, "swanctl"));
  const initiator = await startCharon(device, join(folder, "swanctl"));

  /** Whether the responder establishes an IKE SA. It is taken down again, and what was learnt is forgotten. */
  async function connects() {
    await initiator.swanctl("--initiate", "--ike", "plant_vpn", "--timeout", "60");
    const established = await Promise.all(
      [initiator, responder].map(async ({ swanctl }) =>
        (await swanctl("--list-sas")).stdout.includes("ESTABLISHED"),
      ),
    );
    await initiator.swanctl("--terminate", "--ike", "plant_vpn", "--timeout", "10");
    for (const { swanctl } of [initiator, responder]) await swanctl("--flush-certs");
    return established.every(Boolean);
  }
  return { serial, connects, responder, initiator, out, logs: () => initiator.log() + responder.log() };
}

beforeAll(async () => {
  site = await namespace(["unshare", "--map-root-user", "--net"]);
  device = await namespace([...site.inside, "unshare", "--net"]);
  await shell(
    site,
    `ip link add name site0 type veth peer name device0 netns ${device.pid}; ip addr add ${SITE}/24 dev site0; ip link set site0 up`,
  );
  await shell(device, "ip addr add 10.77.0.2/24 dev device0; ip link set device0 up");
  const env = { CERTGATE_TLS: "auto", CERTGATE_HTTP_PORT: "0", HOST: SITE };
  gateway = await spawnTlsGateway({ env, wrapper: site.inside, fetch: fetchInside });

  writeFileSync(join(cwd, "secret"), SECRET);
  await putPolicy("pump-*");
  await gateway.admin.putNetwork({ name: "plant.vpn", policies: ["join"] });
  await gateway.admin.putEstLabel({ name: "ipsec", template: "IpsecPeerCertificate" });
  await gateway.admin.putEstLabel({ name: "eap", template: "EapPeerCertificate" });
});

afterEach(() => Promise.all(passing.splice(0).map(({ stop }) => stop())));
afterAll(async () => {
  await gateway?.stop();
  for (const { stop } of lasting) await stop();
});

describe("strongSwan as `network setup` configures it", () => {
  it("establishes an SA between two certificates, until the device's is revoked", async () => {
    const { serial, connects, responder, logs } = await startPeers("certificate", "ipsec");
    expect(await connects(), logs()).toBe(true);
    expect(responder.log()).toContain("certificate status is good");

    await gateway.admin.revokeCertificate({ serial });
    expect(await connects()).toBe(false);
    expect(responder.log()).toContain("certificate was revoked");
  });

  it("puts a device through RADIUS and the network's policies, and has it refuse a revoked gateway", async () => {
    const { connects, initiator, responder, out, logs } = await startPeers("eap", "eap");
    expect(await connects(), logs()).toBe(true);

    await putPolicy("fan-*");
    expect(await connects()).toBe(false);
    expect(responder.log()).toMatch(/RADIUS authentication of .* failed/);
    await putPolicy("pump-*");

    const printed = await mustRun([
      "openssl",
      "x509",
      "-noout",
      "-serial",
      "-in",
      join(out, "swanctl/x509/server.pem"),
    ]);
    await gateway.admin.revokeCertificate({ serial: printed.trim().slice("serial=".length) });
    expect(await connects()).toBe(false);
    expect(initiator.log()).toContain("certificate was revoked");
  });
});
