import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import {
  askOcsp,
  crlUrlOf,
  fetchCrl,
  newCa,
  ocspRequest,
  postOcsp,
  readCrl,
  seedRevocations,
  serialArgs,
  verifyWithCrl,
  withActions,
} from "../revocation/support.js";
import { makeCsr, tryTool } from "../support/openssl.js";
import { run, spawnGateway } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { postgresProgram, startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

let postgres, databaseUrl;
const hosts = {};
beforeAll(async () => {
  postgres = await startPostgres();
  databaseUrl = postgres.createDatabase();
  hosts.workerd = await startWorker({ databaseUrl });
  const { masterKey, credentials } = hosts.workerd;
  const start = () =>
    spawnGateway({ env: { DATABASE_URL: databaseUrl, CERTGATE_MASTER_KEY: masterKey }, credentials });
  [hosts.node, hosts.secondNode] = await Promise.all([start(), start()]);
});
afterAll(async () => {
  await Promise.all([hosts.workerd?.close(), hosts.node?.stop(), hosts.secondNode?.stop()]);
  postgres?.stop();
});

/** Runs a client that talks to a server, in a folder with these files, and gives all that it printed. */
async function runClient(tool, args, files) {
  const cwd = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const { stdout, stderr } = await run(tool, args, { cwd });
  return stdout + stderr;
}

/** Without blocking this process, whose idle connections would go stale unnoticed. */
async function seed(options) {
  const { stderr } = await run(postgresProgram("psql"), ["-Xqc", seedRevocations(options), databaseUrl]);
  expect(stderr).toBe("");
}

describe.each(["node", "workerd"])("OpenSSL and GnuTLS, served by %s", (host) => {
  describe.each([
    { keySpec: "EC_prime256v1" },
    { keySpec: "RSA_2048" },
    { keySpec: "RSA_2048", signingAlgorithm: "SHA256WITHRSA_PSS" },
    { keySpec: "ED25519" },
  ])("from a CA with %j", (key) => {
    it.each([
      { crl: {}, ocsp: {} },
      { crl: { partitions: 1 }, ocsp: { delegated: true } },
    ])("accept a good certificate and reject a revoked one, with %j", async (revocation) => {
      const gate = hosts[host];
      const ca = await newCa(gate, { ...key, revocation });
      const [good, revoked] = [await ca.issue(), await ca.issue()];
      await ca.revoke(revoked);

      for (const [issued, status] of [
        [good, "good"],
        [revoked, "revoked"],
      ]) {
        const files = { "ca.pem": ca.certificate, "c.pem": issued.certificate };
        const ask = [
          "ocsp",
          "-issuer",
          "ca.pem",
          "-cert",
          "c.pem",
          "-CAfile",
          "ca.pem",
          "-url",
          `${gate.url}/ocsp`,
        ];
        const byOpenssl = await runClient("openssl", [...ask, "-resp_text"], files);
        expect(byOpenssl.includes("OCSP No Check")).toBe(revocation.ocsp.delegated === true);
        expect(byOpenssl).toContain("Response verify OK");
        expect(byOpenssl).toContain(`c.pem: ${status}`);
        expect(byOpenssl).not.toContain("WARNING");

        // With no URL given, ocsptool takes the one in the certificate.
        const byGnutls = await runClient(
          "ocsptool",
          ["--ask", "--nonce", "--load-issuer=ca.pem", "--load-cert=c.pem"],
          files,
        );
        expect(byGnutls).toContain("Verifying OCSP Response: Success");
        expect(byGnutls).toContain(`Certificate Status: ${status}`);

        const url = crlUrlOf(issued);
        expect(verifyWithCrl(issued, await fetchCrl(url))).toContain(
          status === "good" ? "c.pem: OK" : "certificate revoked",
        );
        const withCrl = { ...files, crl: await fetchCrl(url.replace(/crl$/, "pem")) };
        const certtool = (...args) => tryTool("certtool", ["--load-ca-certificate=ca.pem", ...args], withCrl);
        expect(certtool("--verify-crl", "--infile=crl").output).toContain("Verified.");
        const verdict = certtool("--verify", "--load-crl=crl", "--infile=c.pem");
        expect([verdict.ok, verdict.output.includes("is revoked")]).toEqual([
          status === "good",
          status === "revoked",
        ]);
      }
    });
  });
});

it.each([[["--nonce"]], [[]]])(
  "GnuTLS accepts a subordinate CA's own signature, asked with %j",
  async (args) => {
    const ca = withActions(hosts.node, await hosts.node.admin.getCa({ ca: "default" }));
    const files = { "ca.pem": ca.certificate, "c.pem": (await ca.issue()).certificate };
    const output = await runClient(
      "ocsptool",
      ["--ask", ...args, "--load-issuer=ca.pem", "--load-cert=c.pem"],
      files,
    );
    expect(output).toContain("Verifying OCSP Response: Success");
  },
);

describe("in workerd", () => {
  it("the cron trigger makes CRLs and responders before anyone asks", async () => {
    // A database of its own, so that no timer on Node can do the work.
    const ownUrl = postgres.createDatabase();
    const worker = await startWorker({ databaseUrl: ownUrl });
    try {
      const ca = await newCa(worker, { revocation: { crl: {}, ocsp: { delegated: true } } });
      const issued = await ca.issue();
      await ca.revoke(issued);
      const made = () =>
        postgres.sql(
          ownUrl,
          `SELECT number, entries, (SELECT count(*) FROM config_entries WHERE kind = 'ocspResponder') FROM crls WHERE ca_id = '${ca.id}'`,
        );
      expect(made()).toBe("");
      await (await worker.miniflare.getWorker()).scheduled({ cron: "* * * * *" });
      const scheduled = made();
      const crl = await fetchCrl(ca.crlUrl);
      expect(scheduled).toBe(`${readCrl(crl).number}|1|1`);
      expect(verifyWithCrl(issued, crl)).toContain("certificate revoked");
    } finally {
      await worker.close();
    }
  });

  it("a full partition is built, and a list beyond the limit is refused", async () => {
    const ca = await newCa(hosts.workerd, { revocation: { crl: { partitions: 2 } } });
    const issued = await ca.issue();
    await ca.revoke(issued);
    const partition = Number(/(\d)\.crl$/.exec(crlUrlOf(issued))[1]);
    await seed({ caId: ca.id, count: 199_999, partition });
    expect(verifyWithCrl(issued, await fetchCrl(crlUrlOf(issued)))).toContain("certificate revoked");
    await seed({ caId: ca.id, count: 1, partition: 1 - partition });
    expect(await (await fetch(ca.crlUrl)).json()).toMatchObject({ status: 503, code: "crl_too_large" });
  }, 180_000);
});

describe("instances that race", () => {
  it("never give one number to two CRLs, go back, or miss a revocation that has returned", async () => {
    const gates = Object.values(hosts);
    const ca = await newCa(hosts.node);
    const [served, returned] = [[], []];
    let finished = 0;
    const lane = async (index) => {
      for (let step = 0; step < 8; step++) {
        const { serial } = await ca.issue();
        await gates[(index + step) % 3].admin.revokeCertificate({ serial });
        returned.push(serial);
        const before = { serials: [...returned], crls: finished };
        const der = await fetchCrl(`${gates[(index + step + 1) % 3].url}/crl/${ca.id}.crl`);
        finished = served.push({ der, before });
      }
    };
    await Promise.all([0, 1, 2, 3, 4, 5].map(lane));

    const crls = served.map((crl) => ({ ...crl, ...readCrl(crl.der) }));
    for (const { der, number, serials, before } of crls) {
      expect(serials).toEqual(expect.arrayContaining(before.serials));
      expect(crls.slice(0, before.crls).filter((earlier) => earlier.number > number)).toEqual([]);
      expect(crls.filter((other) => other.number === number && !other.der.equals(der))).toEqual([]);
    }
    expect(new Set(crls.map(({ number }) => number)).size).toBeGreaterThanOrEqual(8);
  });

  it("take over from one that died while it built", async () => {
    const ca = await newCa(hosts.node);
    postgres.sql(
      databaseUrl,
      `INSERT INTO leases VALUES ('crl/${ca.id}/-1', 'dead', now() + interval '1 second', false)`,
    );
    expect(readCrl(await fetchCrl(ca.crlUrl)).serials).toEqual([]);
  });

  it("issue one responder between them", async () => {
    const ca = await newCa(hosts.node, { revocation: { ocsp: { delegated: true } } });
    const request = ocspRequest(ca.certificate, serialArgs(await ca.issue()));
    await Promise.all(Object.values(hosts).flatMap((gate) => [1, 2, 3].map(() => postOcsp(gate, request))));
    const responders = `SELECT count(*) FROM certificates WHERE ca_id = '${ca.id}' AND template LIKE 'OCSP%'`;
    expect(postgres.sql(databaseUrl, responders)).toBe("1");
  });
});

it("`openssl ocsp` serves with a signing certificate from the passthrough template", async () => {
  const ca = await newCa(hosts.node);
  const { csr, key } = makeCsr({ subject: "/CN=Outside responder", extensions: ["noCheck=ignored"] });
  const signer = await ca.issue({ csr, template: "OCSPSigningCertificate_CSRPassthrough" });
  const [good, revoked] = [await ca.issue(), await ca.issue()];
  const stamp = (time) => time.replace(/[-:T]/g, "").slice(2);
  const row = ({ serial, notAfter }, flag, since) =>
    `${[flag, stamp(notAfter), since, serial.toUpperCase(), "unknown", `/CN=${serial}`].join("\t")}\n`;
  const index = row(good, "V", "") + row(revoked, "R", stamp((await ca.revoke(revoked)).revokedAt));

  // The server listens on every address, so it runs in a network namespace that has only loopback.
  const script = `
    ip link set lo up
    timeout 20 openssl ocsp -index index -CA ca.pem -rsigner signer.pem -rkey key -port 8888 -nrequest 1 >log 2>&1 &
    for attempt in $(seq 100); do grep -q waiting log && break; sleep 0.1; done
    openssl ocsp -issuer ca.pem -CAfile ca.pem -cert good -cert revoked -url http://127.0.0.1:8888 -resp_text
    wait`;
  const files = {
    index,
    key,
    "ca.pem": ca.certificate,
    "signer.pem": signer.certificate,
    good: good.certificate,
    revoked: revoked.certificate,
  };
  const path = `PATH=${process.env.PATH}:/usr/sbin`;
  const output = await runClient(
    "unshare",
    ["--map-root-user", "--net", "env", path, "sh", "-ec", script],
    files,
  );
  for (const line of ["Response verify OK", "good: good", "revoked: revoked", "OCSP No Check"])
    expect(output).toContain(line);
});

// Last, since it stops the database.
it("says tryLater while Postgres is down, and answers again afterwards", async () => {
  const ca = await newCa(hosts.node);
  const args = serialArgs(await ca.issue());
  postgres.stop();
  expect((await askOcsp(hosts.node, ca, args)).failure).toBe("trylater");
  expect((await fetch(ca.crlUrl)).status).toBe(503);
  postgres.start();
  expect((await askOcsp(hosts.node, ca, args)).statuses).toEqual(["good"]);
});
