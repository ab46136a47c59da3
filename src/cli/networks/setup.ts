import { mkdir, readdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import ipaddr from "ipaddr.js";
import type { CaView } from "../../api/cas/index.js";
import { type CertgateClient, CertgateError } from "../../client/index.js";
import { badInput, conflict, quote } from "../../common/errors.js";
import { readCredentials } from "../../runtime/data-directory.js";
import { dataDirectoryIn, settingIn } from "../../runtime/environment.js";
import { writeFileAtomically } from "../../runtime/files.js";
import { readCertificates } from "../../x509/certificate.js";
import { authorityInfoAccess, findExtension } from "../../x509/extensions.js";
import { AccessMethodOid } from "../../x509/oids.js";
import { toPem } from "../../x509/pem.js";
import { connect, connectionOptions } from "../connect.js";
import { readInputFile } from "../input.js";
import { makeKeyAndCsr } from "../issuance/local-key.js";
import { fields, print, remark, shellQuote } from "../output.js";
import { DICTIONARY, radiusdConf } from "./freeradius.js";
import { readSecretLine, type SetupOptions, sharedSecret } from "./options.js";
import type { GeneratedFile, NetworkPlan } from "./plan.js";
import { supplicantProfiles } from "./supplicant.js";
import { initiatorConf, radiusPluginConf, responderConf } from "./swanctl.js";

const MAX_NAME = 128;
const MAX_COMMON_NAME = 64;

interface ServerIdentity {
  key: string;
  certificate: string;
  notAfter: string;
}

/** Checked before anything is issued, so that no key or certificate is made only to be lost. */
async function prepareFolder(folder: string, force: boolean | undefined): Promise<void> {
  await mkdir(folder, { recursive: true });
  if (force || (await readdir(folder)).length === 0) return;
  throw badInput(
    "file_exists",
    `${folder} is not empty; choose another with --out, or write into it with --force`,
  );
}

function admitUrlOf(gatewayUrl: string, network: string): string {
  const { protocol, hostname, href } = new URL(gatewayUrl);
  const host = hostname.replace(/^\[|\]$/g, "");
  const isLoopback =
    host === "localhost" || (ipaddr.isValid(host) && ipaddr.process(host).range() === "loopback");
  if (protocol !== "https:" && !isLoopback) {
    throw badInput("tls_required", `Over ${gatewayUrl} anyone on the path could admit a device; use https`);
  }
  return `${href.replace(/\/+$/, "")}/v1/networks/${network}/admit`;
}

function checkOcsp({ revocation, arn }: CaView): void {
  if (revocation.ocsp && !revocation.ocsp.url?.startsWith("https:")) return;
  throw conflict(
    "ocsp_required",
    `FreeRADIUS needs OCSP over plain HTTP, which the CA ${arn} does not offer`,
  );
}

function ocspUrlOf(certificate: string): string {
  const [{ extensions }] = readCertificates(certificate, "The server's certificate");
  const locations = findExtension(extensions, authorityInfoAccess) ?? [];
  const url = locations.find(({ method }) => method === AccessMethodOid.ocsp)?.location.value ?? "";
  if (url.startsWith("http:")) return url;
  const advice = "Set CERTGATE_HTTP_PORT, or an http CERTGATE_PUBLIC_URL";
  throw conflict("ocsp_required", `FreeRADIUS needs OCSP over plain HTTP, not at ${quote(url)}. ${advice}`);
}

async function issueServer(
  client: CertgateClient,
  { serverName, keyType, validity, ca }: SetupOptions,
  template: string,
): Promise<ServerIdentity> {
  const cn = serverName.length <= MAX_COMMON_NAME ? serverName : undefined;
  const { key, csr } = await makeKeyAndCsr({ cn, dns: [serverName], keyType });
  const { certificate, notAfter } = await client.issueCertificate({ csr, template, validity, ca });
  return { key, certificate, notAfter };
}

/** A user that can ask for admission to this network, and nothing else. A second run gives it another key. */
async function makeRadiusToken(
  client: CertgateClient,
  network: { name: string; arn: string },
): Promise<string> {
  const name = `radius-${network.name}`.slice(0, MAX_NAME);
  const Statement = [{ Effect: "Allow", Action: "pki:AdmitDevice", Resource: network.arn }];
  const document = { Version: "2012-10-17", Statement };
  const unlessThere = (error: unknown): void => {
    if (!(error instanceof CertgateError && error.code === "version_conflict")) throw error;
  };
  const checkIsOurs = (found: unknown, expected: unknown): void => {
    if (JSON.stringify(found) === JSON.stringify(expected)) return;
    throw conflict(
      "name_taken",
      `The user or policy ${quote(name)} serves another purpose; use --token-file`,
    );
  };

  await client.putPolicy({ name, document, expectedVersion: 0 }).catch(unlessThere);
  checkIsOurs((await client.getPolicy({ name })).document, document);
  await client.putUser({ name, policies: [name], expectedVersion: 0 }).catch(unlessThere);
  const { policies, groups } = await client.getUser({ name });
  checkIsOurs([policies, groups], [[name], []]);
  const { token, accessKeyId } = await client.createAccessKey({ name });
  remark(`FreeRADIUS signs in as the user ${name}, with the new key ${accessKeyId}`);
  return token;
}

interface Material {
  /** PEM: the issuing CA first, the root last. */
  chain: readonly string[];
  eap: ServerIdentity;
  ipsec: ServerIdentity;
  gatewayCa: string | undefined;
}

function filesOf(plan: NetworkPlan, { chain, eap, ipsec, gatewayCa }: Material): GeneratedFile[] {
  const under = (folder: string, files: GeneratedFile[]): GeneratedFile[] =>
    files.map((file) => ({ ...file, path: join(folder, file.path) }));
  const caFile = { path: "ca.pem", content: chain.join("") };
  // strongSwan reads one certificate from each file.
  const caFiles = chain.map((content, index) => ({ path: `x509ca/ca-${index}.pem`, content }));
  const radiusPlugin = { path: "eap-radius.conf", content: radiusPluginConf(plan), isSecret: true };
  return [
    ...under("freeradius", [
      { path: "radiusd.conf", content: radiusdConf(plan), isSecret: true },
      { path: "dictionary", content: DICTIONARY },
      { path: "server.pem", content: eap.certificate + chain.slice(0, -1).join("") },
      { path: "server.key", content: eap.key, isSecret: true },
      caFile,
      ...(gatewayCa === undefined ? [] : [{ path: "gateway-ca.pem", content: gatewayCa }]),
    ]),
    { path: "radius.secret", content: `${plan.radius.secret}\n`, isSecret: true },
    ...under("swanctl", [
      { path: "swanctl.conf", content: responderConf(plan) },
      { path: "x509/server.pem", content: ipsec.certificate },
      { path: "private/server.key", content: ipsec.key, isSecret: true },
      ...caFiles,
      ...(plan.ike.authentication === "eap" ? [radiusPlugin] : []),
    ]),
    ...under("device", [caFile, ...supplicantProfiles(plan)]),
    ...under("device/swanctl", [{ path: "swanctl.conf", content: initiatorConf(plan) }, ...caFiles]),
  ];
}

async function writeFiles(folder: string, files: readonly GeneratedFile[]): Promise<void> {
  for (const { path, content, isSecret } of files) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFileAtomically(join(folder, path), content, { mode: isSecret ? 0o600 : 0o644 });
  }
  for (const empty of ["freeradius/sessions", "device/swanctl/private"]) {
    await mkdir(join(folder, empty), { recursive: true, mode: 0o700 });
  }
}

/** What this command trusts the gateway's TLS certificate by, unless that is the system's store. */
async function gatewayTrust(url: string): Promise<string | undefined> {
  const saved = await readCredentials(dataDirectoryIn(process.env)).catch(() => undefined);
  const path =
    settingIn(process.env, "CERTGATE_CA_BUNDLE") ??
    (saved?.endpoint === url.replace(/\/+$/, "") ? saved.caBundle : undefined);
  return path && pemBlocks(await readInputFile(path), path).join("");
}

function pemBlocks(file: string | Uint8Array, what: string): string[] {
  return readCertificates(file, what).map(({ der }) => toPem("CERTIFICATE", der));
}

function deviceAdvice(written: string, deviceDir: string): string {
  return resolve(written) === resolve(deviceDir)
    ? `put device.crt and device.key into ${written}`
    : `copy the files in ${written} to ${deviceDir} on each, beside its device.crt and device.key`;
}

export async function setUpNetwork(name: string, options: SetupOptions, command: Command): Promise<void> {
  const client = await connect(command);
  const { url } = await connectionOptions(command);
  const admitUrl = admitUrlOf(options.gatewayUrl ?? url, name);
  const gatewayCa = await gatewayTrust(url);
  const secret = await sharedSecret(options.secretFile);
  const givenToken = options.tokenFile && (await readSecretLine(options.tokenFile));
  const network = await client.getNetwork({ name });
  const ca = await client.getCa({ ca: options.ca ?? "default" });
  checkOcsp(ca);
  const folder = options.out ?? name;
  await prepareFolder(folder, options.force);

  const eap = await issueServer(client, { ...options, ca: ca.arn }, "EapServerCertificate");
  const ocspUrl = ocspUrlOf(eap.certificate);
  const ipsec = await issueServer(client, { ...options, ca: ca.arn }, "IpsecPeerCertificate");
  const { serverName, port, fragmentSize } = options;
  const plan: NetworkPlan = {
    ...{ network: name, serverName, admitUrl, ocspUrl },
    token: givenToken ?? (await makeRadiusToken(client, network)),
    hasGatewayCa: gatewayCa !== undefined,
    radius: {
      ...{ secret, port, fragmentSize },
      clients: [...new Set(options.client ?? ["127.0.0.1"])],
      listen: options.listen ?? (options.client ? "0.0.0.0" : "127.0.0.1"),
    },
    device: { folder: options.deviceDir, ssid: options.ssid },
    ike: {
      authentication: options.ikeAuth,
      address: options.ikeAddress ?? serverName,
      subnet: options.ikeSubnet,
      pool: options.ikePool,
    },
  };
  const chain = pemBlocks(`${ca.certificate}${ca.chain ?? ""}`, "The CA's chain");
  const files = filesOf(plan, { chain, eap, ipsec, gatewayCa });
  await writeFiles(folder, files);

  print(command, { folder, files: files.map(({ path }) => path), notAfter: eap.notAfter }, () =>
    fields({
      "Start RADIUS": `freeradius -f -d ${shellQuote(join(folder, "freeradius"))}`,
      "Shared secret": join(folder, "radius.secret"),
      "VPN gateway": join(folder, "swanctl"),
      Devices: deviceAdvice(join(folder, "device"), options.deviceDir),
      "Run again before": eap.notAfter,
    }),
  );
}
