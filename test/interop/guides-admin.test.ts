import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { startKmsStandIn } from "../custody/kms-stand-in.js";
import { startIssuer } from "../iam/support.js";
import { pathWithCli, runPage, shellBlocks } from "../support/docs.js";
import { scratchFolder } from "../support/scratch.js";
import { mustRun } from "./support/devices.js";
import { guide, ownGateway, readersFolder } from "./support/guides.js";
import { startPostgres } from "./support/postgres.js";

function folderWith(files) {
  const cwd = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  return cwd;
}

describe("the guide to", () => {
  it.each([
    { name: "policies-in-git", shows: /ok +only user\/admin can get .*New for user\/dev/s },
    { name: "renew-automatically", shows: /fullchain.pem/ },
    { name: "create-cas", shows: /www.crt: OK/ },
    { name: "offline-root", shows: /app.crt: OK/ },
    { name: "verify-the-audit-log", shows: /intact/ },
    { name: "github-actions", shows: /deploy/ },
  ])("$name runs as written", async ({ name, shows }) => {
    const { stdout } = await runPage(guide(name), { gateway: await ownGateway() });
    expect(stdout).toMatch(shows);
  });

  it("a team's names leads on to changing its policy and revoking its certificates", async () => {
    const gateway = await ownGateway();
    const { stdout, cwd } = await runPage(["team-names", "change-a-policy", "revoke"].map(guide), {
      gateway,
    });
    expect(stdout).toContain("device.crt: revoked");
    const { commands } = shellBlocks(guide("revoke"), { CODE: /--confirm (\S+)/.exec(stdout)[1] }).at(-1);
    await mustRun(["bash", "-c", commands], { cwd, env: { PATH: pathWithCli() } });
    const { items } = await gateway.admin.listCertificates({ name: "shop.web.example.com" });
    expect(items).toMatchObject([{ status: "revoked" }]);
  });

  it("a team's lead makes a key that a promotion does not widen", async () => {
    const { stdout } = await runPage([guide("delegate")], { gateway: await ownGateway() });
    expect(stdout).toMatch(/Held by: .*user\/web-lead/);
    expect(stdout).toContain("Refused, as it should be");
  });

  it("Kubernetes gives a pod its SPIFFE ID", async () => {
    const issuer = await startIssuer();
    onTestFinished(() => issuer.close());
    const cwd = folderWith({
      "cluster-keys.json": JSON.stringify({ keys: [issuer.keys[0].jwk] }),
      token: await issuer.token({ iss: "https://kubernetes.default.svc.cluster.local" }),
    });
    await runPage(guide("kubernetes"), { gateway: await ownGateway(), cwd });
    const inPod = { "--watch ": "", "/run/tls": "tls", "/var/run/secrets/certgate/": "" };
    const { commands } = shellBlocks(guide("kubernetes"), inPod).at(-1);
    await mustRun(["bash", "-c", commands], { cwd, env: { PATH: pathWithCli() } });
    expect(existsSync(join(cwd, "tls", "current", "cert.pem"))).toBe(true);
  });

  it("backups restores one, and those to rotation and Postgres follow", async () => {
    const { cwd, follow, stop } = await readersFolder({ running: true });
    await follow("backup");
    expect(existsSync(join(cwd, "restored", "db"))).toBe(true);
    await stop();

    const postgres = await startPostgres();
    onTestFinished(() => postgres.stop());
    const url = postgres.createDatabase();
    const replace = { "postgres://certgate@db.example.com/certgate": url };
    await follow(["rotate-the-master-key", "move-to-postgres"], { replace });
    expect(Number(postgres.sql(url, "SELECT count(*) FROM certificates"))).toBeGreaterThan(0);
  });

  it("an HSM issues from SoftHSM", async () => {
    const { cwd, serve } = await readersFolder();
    const [prepare, , makeCas] = shellBlocks(guide("hsm"));
    const shell = ({ commands }) => mustRun(["bash", "-ec", commands], { cwd, env: { PATH: pathWithCli() } });
    await shell(prepare);
    await serve("hsm", { env: { SOFTHSM2_CONF: join(cwd, "softhsm2.conf") } });
    await shell(makeCas);
    expect(existsSync(join(cwd, "hsm.example.com.crt"))).toBe(true);
  });

  it("KMS issues from a stand-in", async () => {
    const kms = await startKmsStandIn();
    onTestFinished(() => kms.close());
    const { cwd, serve, follow } = await readersFolder();
    // The stand-in's settings, in place of the guide's.
    await serve("kms", { env: kms.env, replace: { "export ": ": " } });
    await follow("kms");
    expect(existsSync(join(cwd, "kms.example.com.crt"))).toBe(true);
  });
});
