import postgresClient from "postgres";
import type { Figure } from "./figure.js";
import { type BenchGateway, issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { type Load, type LoadResult, runLoad } from "./support/load.js";
import { median, memoryMegabytes } from "./support/measure.js";
import { makeApplicants } from "./support/workload.js";

const MINUTES = Number(process.env.BENCH_MINUTES ?? 10);
const FLOOD_CONNECTIONS = 2000;

/** More requests than the gateway takes, while the database commits nothing for three seconds. */
async function flood(gateway: BenchGateway, load: Load): Promise<LoadResult> {
  const sql = postgresClient(gateway.databaseUrl, { max: 1 });
  const stall = sql.begin(async (transaction) => {
    await transaction`LOCK TABLE certificates`;
    await transaction`SELECT pg_sleep(3)`;
  });
  try {
    return await runLoad({ ...load, connections: FLOOD_CONNECTIONS, count: 30_000, statuses: [201, 503] });
  } finally {
    await stall;
    await sql.end();
  }
}

/** The gateway's resident memory under a long full load, and then under overload. */
export function measureMemory(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const load = await issuanceLoad(gateway, await makeApplicants(4000));

    const samples: number[] = [];
    for (const end = Date.now() + MINUTES * 60_000; Date.now() < end; ) {
      await runLoad(load);
      samples.push(memoryMegabytes(load.pid));
    }
    const peak = memoryMegabytes(load.pid, "VmHWM");
    const fifth = (index: number): number =>
      median(samples.slice((index * samples.length) / 5, ((index + 1) * samples.length) / 5));
    const { refused } = await flood(gateway, load);
    return [
      { name: `Certificates in ${MINUTES} minutes`, value: samples.length * load.requests.length, unit: "" },
      { name: "Peak resident memory", value: peak, unit: "MB", atMost: 200 },
      {
        name: "Last fifth of the run against the second",
        value: fifth(4) / fifth(1),
        unit: "times",
        atMost: 1.1,
      },
      {
        name: `${FLOOD_CONNECTIONS} connections and a stalled database: answered 503`,
        value: refused * 100,
        unit: "%",
      },
      { name: "  peak resident memory", value: memoryMegabytes(load.pid, "VmHWM"), unit: "MB", atMost: 200 },
    ];
  });
}
