import { createHash } from "node:crypto";
import { parse } from "csv-parse/sync";
import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { toCsv } from "../../src/common/csv.js";
import { jsonLog } from "../../src/common/log.js";
import { runAsSystem } from "../../src/core/run.js";
import { compilePolicy, evaluate } from "../../src/policy/index.js";
import { allow, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { tryOpenssl } from "../support/openssl.js";
import { cliFor } from "../support/process.js";
import { fillLog } from "./support.js";

let gateway, admin, certgate, user, issued;
const ISSUE = "acm-pca:IssueCertificate";
const run = (statement) => gateway.gateway.queries.execute(sql.raw(statement));

beforeAll(async () => {
  gateway = await startGateway();
  admin = gateway.admin;
  certgate = cliFor(gateway);
  ({ user, issued } = await fillLog(gateway));
});
afterAll(() => gateway.close());

describe("an event", () => {
  it("holds caller, source, policy version and enough to judge the request again", async () => {
    const [event] = (await admin.listAuditEvents({ serial: issued.serial })).items;
    expect(event).toMatchObject({
      caller: user.arn,
      sourceIp: "127.0.0.1",
      protocol: "rest",
      outcome: "allowed",
    });
    const [{ policy: name, version }] = event.detail.decision.statements;
    const { document } = await admin.getPolicy({ name, version });
    const replayed = evaluate(
      { identity: [compilePolicy(document, { name })] },
      { ...event, context: event.detail.context },
    );
    expect(replayed.decision).toBe("allowed");
  });

  it("names what an edit changed, and marks what was allowed but failed", async () => {
    await admin.deleteUser({ name: "nobody" }).catch(() => {});
    const { items } = await admin.listAuditEvents({ caller: "admin", hideReads: true });
    expect(items[0]).toMatchObject({
      action: "pki:DeleteUser",
      outcome: "failed",
      detail: { error: "user_not_found" },
    });
    expect(items.find(({ action }) => action === "pki:PutPolicy").detail.changes).toMatchObject([
      { kind: "policy", name: user.name, version: 1 },
    ]);
  });

  it("is recorded even if it holds text that Postgres refuses", async () => {
    await runAsSystem(gateway.gateway, (call) => {
      call.authorize({ action: "pki:GetSettings", resource: { arn: "*" } }).event.detail.note =
        "\0 \ud800 \\u0000 😀";
    });
    const [event] = (await admin.listAuditEvents({ action: "pki:GetSettings" })).items;
    expect(event.detail.note).toBe("\ufffd \ufffd \\u0000 😀");
  });
});

describe("an export", () => {
  it("can be checked against a checkpoint with nothing but SHA-256 and OpenSSL", async () => {
    const {
      items: [first],
      publicKey,
    } = await admin.listAuditCheckpoints();
    const lines = (await admin.exportAuditEvents({ limit: first.eventCount })).trimEnd().split("\n");
    const sha256 = (data) => createHash("sha256").update(data).digest();
    const digest = sha256(Buffer.concat(lines.map(sha256))).toString("hex");
    const statement = `certgate audit checkpoint v1\n1\n${first.at}\n${first.lastEventId}\n${lines.length}\n${digest}\n${"0".repeat(64)}\n`;
    const files = { statement, key: publicKey, signature: Buffer.from(first.signature, "base64") };
    expect(
      tryOpenssl(["dgst", "-sha256", "-verify", "key", "-signature", "signature", "statement"], files).output,
    ).toBe("Verified OK\n");
  });

  it("gives CSV that a parser reads back", async () => {
    const { stdout } = await certgate(["audit", "export", "--format", "csv", "--outcome", "denied"]);
    const rows = parse(stdout, { columns: true });
    expect(rows).toHaveLength(1);
    expect(JSON.parse(rows[0].detail).context["pki:CommonName"]).toBe('Zoë\'s "phone"');
  });

  it.each(["=1+1", "+1", "-1", "@SUM(A1)", " =1", "＝1"])("keeps %j from becoming a formula", (cell) => {
    expect(parse(toCsv([[cell, 5]]))).toEqual([[`'${cell}`, "5"]]);
  });

  it("keeps a cell that starts with a tab from becoming a formula", () => {
    expect(parse(toCsv([["\t=1"]]))).toEqual([["'\\u0009=1"]]);
  });
});

describe("control and direction characters", () => {
  const PLANTED = "a\u009b2J\u202eb\u007f\u2066";
  const RAW = /[\u007f-\u009f\u202e\u2066]/;
  const document = policyOf(allow(ISSUE, { StringEquals: { "pki:CommonName": PLANTED } }));
  async function printed(...args) {
    const { stdout, stderr } = await certgate(args);
    expect(stdout + stderr).not.toMatch(RAW);
    expect(stdout + stderr).toContain("\\u202e");
    return stdout;
  }

  beforeAll(async () => {
    await admin.putPolicy({ name: "planted", document });
    await admin.putTemplate({ name: "Planted", base: "EndEntityCertificate", description: PLANTED });
    await runAsSystem(gateway.gateway, (call) => {
      call.authorize({ action: "pki:GetLimit", resource: { arn: "*" } }).event.detail.note = PLANTED;
    });
  });

  it("are escaped in JSON, which keeps its value", async () => {
    expect(JSON.parse(await printed("policy", "get", "planted"))).toEqual(document);
    expect(JSON.parse(await printed("template", "get", "Planted", "--json")).description).toBe(PLANTED);
  });

  it("are escaped in text and in errors", async () => {
    await printed("template", "get", "Planted");
    await printed("policy", "put", "a", PLANTED, "--json");
    await printed("policy", "list", `--${PLANTED}`);
  });

  it("are escaped in an export, whose lines are still those that checkpoints hash", async () => {
    const filter = ["audit", "export", "--action", "pki:GetLimit"];
    const [row] = parse(await printed(...filter, "--format", "csv"), { columns: true });
    expect(JSON.parse(row.detail).note).toBe(PLANTED);
    const line = await printed(...filter);
    expect(JSON.parse(line).detail.note).toBe(PLANTED);
    expect(line).toBe(await admin.exportAuditEvents({ action: "pki:GetLimit" }));
  });

  it("are escaped in an event that was stored raw, unless the exact line is asked for", async () => {
    await run(`UPDATE audit_events SET detail = '{"note":"${PLANTED}"}' WHERE action = 'pki:GetLimit'`);
    const filter = ["audit", "export", "--action", "pki:GetLimit"];
    expect(JSON.parse(await printed(...filter)).detail.note).toBe(PLANTED);
    expect((await certgate([...filter, "--exact"])).stdout).toContain(PLANTED);
    await run("DELETE FROM audit_events WHERE action = 'pki:GetLimit'");
  });

  it("leave a CA's report, which is streamed, as a parser expects it", async () => {
    const { stdout } = await certgate(["ca", "report", "default", "--csv"]);
    expect(stdout).toMatch(/"\r\n$/);
    expect(parse(stdout).length).toBeGreaterThan(1);
  });

  it("are escaped in the log, and in a CSV cell with its line ends", () => {
    const lines = [];
    jsonLog((line) => lines.push(line))("warn", "refused", { cause: PLANTED });
    expect([RAW.test(lines[0]), JSON.parse(lines[0]).cause]).toEqual([false, PLANTED]);
    expect(toCsv([["a\r\n\u202e"]])).toBe('"a\\u000d\\u000a\\u202e"\r\n');
  });
});
