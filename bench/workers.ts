import { gzipSync } from "node:zlib";
import { Miniflare } from "miniflare";
import { countRoundTrips } from "../test/interop/support/round-trips.js";
import { startWorker, workerBundle } from "../test/interop/support/worker.js";
import type { Figure } from "./figure.js";
import { benchmarkPolicy } from "./policy.js";
import { withPostgres } from "./support/gateway.js";
import { interleave, median } from "./support/measure.js";
import { checkIssued, makeApplicants } from "./support/workload.js";

async function timeToFirstReply(contents: string): Promise<{ ms: number }> {
  const modules = [{ type: "ESModule" as const, path: "/worker.js", contents }];
  const compatibility = { compatibilityDate: "2026-04-01", compatibilityFlags: ["nodejs_compat"] };
  // Left without its settings, the gateway loads everything, answers 503 and logs that.
  const miniflare = new Miniflare({
    cf: false,
    modulesRoot: "/",
    modules,
    ...compatibility,
    handleRuntimeStdio: () => {},
  });
  try {
    const started = performance.now();
    await (await miniflare.dispatchFetch("http://127.0.0.1/")).text();
    return { ms: performance.now() - started };
  } finally {
    await miniflare.dispose();
  }
}

/** The real bundle in local workerd. Nothing pools its connections here, as Hyperdrive would. */
export function measureWorkers(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const bundle = await workerBundle();
    const { empty, ours } = await interleave({
      empty: () => timeToFirstReply("export default { fetch: () => new Response() }"),
      ours: () => timeToFirstReply(bundle),
    });

    const relay = await countRoundTrips(postgres.createDatabase());
    const worker = await startWorker({ databaseUrl: relay.url });
    cleanUps.push(relay.close, worker.close);
    const { client } = await worker.user(benchmarkPolicy(10));
    const times: number[] = [];
    const trips: number[] = [];
    for (const { csr } of await makeApplicants(300)) {
      const issue = async (): Promise<void> => {
        const started = performance.now();
        const { certificate, chain } = await client.issueCertificate({ csr });
        times.push(performance.now() - started);
        checkIssued(certificate, chain);
      };
      trips.push(await relay.during(issue));
    }
    return [
      { name: "Bundle, with the console", value: Buffer.byteLength(bundle) / 1000, unit: "kB" },
      { name: "  compressed", value: gzipSync(bundle).length / 1000, unit: "kB" },
      { name: "Start-up, beyond that of an empty Worker", value: ours.ms - empty.ms, unit: "ms" },
      { name: "A warm issuance, with a new Postgres connection", value: median(times), unit: "ms" },
      {
        name: "  database round trips after signing in",
        value: Math.max(...trips.slice(1)),
        unit: "",
        atMost: 2,
      },
    ];
  });
}
