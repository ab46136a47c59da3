import { spawn } from "node:child_process";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync, readdirSync, readFileSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { HOUR, MINUTE } from "../../src/common/time.js";
import { example, KUBERNETES_TAGS, spiffeId, startIssuer } from "../iam/support.js";
import { startGateway } from "../support/gateway.js";
import { tryOpenssl } from "../support/openssl.js";
import { CLI, cleanEnv, cliFor, stopChild } from "../support/process.js";

let gateway, issuer, certgate;
const at = (...path) => join(certgate.cwd, ...path);

async function succeed(args, options?) {
  const { code, stdout, stderr } = await certgate(args, options);
  expect(code, stderr).toBe(0);
  return stdout;
}

/** Reads as the docs say: resolve the link once. */
function pairIn(folder) {
  const generation = realpathSync(at(folder, "current"));
  const certificate = new X509Certificate(readFileSync(join(generation, "cert.pem")));
  const key = readFileSync(join(generation, "key.pem"), "utf8");
  expect(certificate.checkPrivateKey(createPrivateKey(key))).toBe(true);
  return { key, serial: certificate.serialNumber, names: certificate.subjectAltName };
}

beforeAll(async () => {
  [gateway, issuer] = await Promise.all([startGateway(), startIssuer()]);
  certgate = cliFor(gateway);
  const { account } = await gateway.admin.whoAmI();
  const trust = example("kubernetes-trust.json").replace(
    /ACCOUNT[^"]+/,
    `${account}:oidc-provider/${issuer.name}`,
  );
  writeFileSync(at("trust.json"), trust);
  await gateway.admin.putPolicy({ name: "own", document: JSON.parse(example("own-spiffe-id.json")) });
  const tags = Object.entries(KUBERNETES_TAGS).flatMap((pair) => ["--tag", pair.join("=")]);
  await succeed(["provider", "put", issuer.url, "--audience", "certgate", ...tags]);
  await succeed(["role", "put", "workload", "--trust-policy", "trust.json", "--policy", "own"]);
});
afterAll(async () => {
  issuer.close();
  await gateway.close();
});

describe("certgate renew", () => {
  const renew = async (...args) =>
    JSON.parse(await succeed(["renew", "--json", "--dir", "web", "--dns", "web.example.com", ...args]));

  it("renews only when due, asked to, or asked for something else", async () => {
    expect((await renew()).renewed).toBe(true);
    const first = pairIn("web");
    const file = (name) => at("web", "current", name);
    const verified = tryOpenssl([
      "verify",
      "-x509_strict",
      "-trusted",
      file("ca.pem"),
      "-untrusted",
      file("fullchain.pem"),
      file("cert.pem"),
    ]);
    expect(verified.ok, verified.output).toBe(true);
    for (const name of ["key.pem", "combined.pem"]) expect(statSync(file(name)).mode & 0o777).toBe(0o600);

    expect((await renew()).renewed).toBe(false);
    await renew("--force", "--keep-key");
    expect(pairIn("web")).toMatchObject({
      key: first.key,
      serial: expect.not.stringContaining(first.serial),
    });
    await renew("--dns", "www.example.com");
    expect(pairIn("web").names).toContain("www.example.com");
    expect(pairIn("web").key).not.toBe(first.key);
    expect(readdirSync(at("web"))).toHaveLength(3);
  });

  it("owes a failed reload to the next run, without a new certificate", async () => {
    const args = ["renew", "--json", "--dir", "reload", "--cn", "a", "--reload"];
    expect(await certgate([...args, "exit 7"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("ended with 7"),
    });
    const second = await succeed([
      ...args,
      'test -z "$CERTGATE_TOKEN" && cp "$CERTGATE_CURRENT/cert.pem" seen',
    ]);
    expect(JSON.parse(second)).toMatchObject({ renewed: false, reloaded: true });
    expect(existsSync(at("seen"))).toBe(true);
  });

  it("watches: waits out a bad token, reads the file anew, renews, and stops cleanly", async () => {
    writeFileSync(at("token"), await issuer.token({ account: "payments" }));
    const child = spawn(
      process.execPath,
      [CLI, "renew", "--watch", "--dir", "pod", "--uri", spiffeId("shop", "cart"), "--validity", "1h"].concat(
        ["--role", "workload", "--web-identity-token-file", "token", "--reload", "echo >> reloads"],
      ),
      { cwd: certgate.cwd, env: cleanEnv({ CERTGATE_URL: gateway.url }) },
    );
    let errors = "";
    child.stderr.on("data", (chunk) => {
      errors += chunk;
    });
    // So that each certificate arrives with three seconds to live.
    gateway.shiftClock(3000 - HOUR);
    try {
      await expect.poll(() => errors).toMatch(/not authorized.*trying again/);
      expect(readdirSync(at("pod"))).toEqual([]);
      writeFileSync(at("token"), `\ufeff${await issuer.token()}\r\n`, "utf16le");
      const first = await vi.waitFor(() => pairIn("pod"), MINUTE);
      await expect.poll(() => readFileSync(at("reloads"), "utf8").length).toBeGreaterThan(1);
      // On a busy machine, `first` may have been read after that renewal already.
      await expect
        .poll(() => pairIn("pod"))
        .toMatchObject({
          names: `URI:${spiffeId("shop", "cart")}`,
          key: expect.not.stringContaining(first.key),
        });
    } finally {
      gateway.shiftClock(0);
      expect(await stopChild(child)).toBe(0);
    }
  });
});

describe("certgate role", () => {
  it("prints a session for AWS's credential_process", async () => {
    const args = [
      "role",
      "assume",
      "workload",
      "--web-identity-token-file",
      "-",
      "--format",
      "credential-process",
    ];
    expect(JSON.parse(await succeed(args, { input: await issuer.token() }))).toMatchObject({
      Version: 1,
      AccessKeyId: expect.stringMatching(/^CGSK/),
      SessionToken: expect.stringMatching(/^cgs_/),
    });
    const requests = gateway.logs.length;
    expect((await certgate(args, { input: "some other secret" })).code).toBe(2);
    expect(gateway.logs).toHaveLength(requests);
  });

  it("keeps the settings that a change leaves out", async () => {
    const role = JSON.parse(await succeed(["role", "put", "workload", "--max-session", "2h", "--json"]));
    expect(role).toMatchObject({ policies: ["own"], maxSessionSeconds: 7200 });
  });
});
