import { readFileSync } from "node:fs";
import { packagePath } from "../src/runtime/package-files.js";
import { makeCsr } from "../test/support/openssl.js";
import type { Figure } from "./figure.js";
import { startBenchGateway, withPostgres } from "./support/gateway.js";
import { cpuMilliseconds } from "./support/measure.js";

const PRINCIPALS = 1000;

/** Each user is of another team, so no two share an answer. A client issues, one after another, all the while. */
export function measureWhoCan(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const { admin, child, stop } = await startBenchGateway(postgres);
    cleanUps.push(stop);
    const starter = JSON.parse(readFileSync(packagePath("policies", "team-dns-names.json"), "utf8"));
    const users = Array.from({ length: PRINCIPALS }, (_, team) => [
      `u${team}`,
      { policies: ["team"], tags: { team: `team${team}` } },
    ]);
    await admin.applyConfiguration({ policies: { team: starter }, users: Object.fromEntries(users) });
    const { csr } = makeCsr();

    const before = cpuMilliseconds(child.pid);
    const { principals, unknown } = await admin.whoCan({ host: "db.team7.example.com" });
    const cpu = cpuMilliseconds(child.pid) - before;
    if (principals.length !== 2 || unknown.length > 0) throw new Error("Who-can gave the wrong answer");

    const issuing: number[] = [];
    let isRunning = true;
    const started = performance.now();
    const asking = admin.whoCan({ host: "db.team8.example.com" }).finally(() => {
      isRunning = false;
    });
    while (isRunning) {
      const sent = performance.now();
      await admin.issueCertificate({ csr });
      issuing.push(performance.now() - sent);
    }
    await asking;
    return [
      { name: "who-can over 1,000 principals", value: cpu, unit: "ms of CPU", atMost: 5000 },
      { name: "certificates issued during another", value: issuing.length, unit: "" },
      {
        name: "the slowest of them against that who-can's duration",
        value: Math.max(...issuing) / (performance.now() - started),
        unit: "times",
        atMost: 0.1,
      },
    ];
  });
}
