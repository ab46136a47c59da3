import { randomUUID } from "node:crypto";
import type { Figure } from "./figure.js";
import { benchmarkPolicy } from "./policy.js";
import { startBenchGateway, withPostgres } from "./support/gateway.js";
import { type Reply, rawRequest, runLoad } from "./support/load.js";
import { interleave, memoryMegabytes } from "./support/measure.js";
import { checkIssued, makeApplicants, measureFloor } from "./support/workload.js";

const ITEMS_PER_ROUND = 6000;

function checkBatch({ body }: Reply): void {
  const { items, chain, failedCount, manifest } = JSON.parse(body.toString());
  if (failedCount > 0 || !manifest || items[0].replayed) throw new Error("A batch was not issued in full");
  checkIssued(items.at(-1).certificate, chain);
}

/** The gateway's CPU for each certificate of a batch, with its manifest, against the bare cryptography. */
export function measureBatches(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const applicants = await makeApplicants(ITEMS_PER_ROUND);
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const { token } = await gateway.user(benchmarkPolicy(10));
    const headers = { authorization: `Bearer ${token}` };
    const items = applicants.map(({ name, csr }) => ({ id: name, csr }));

    const inBatchesOf = (size: number) => async (): Promise<{ cpu: number }> => {
      const requests = Array.from({ length: items.length / size }, (_, index) => {
        const batch = {
          items: items.slice(index * size, (index + 1) * size),
          idempotencyToken: randomUUID(),
        };
        return rawRequest(`${gateway.url}/v1/batches`, { headers, body: JSON.stringify(batch) });
      });
      const { cpu } = await runLoad({ ...gateway.target, requests, connections: 1, check: checkBatch });
      return { cpu: cpu / size };
    };
    const { floor, full, small } = await interleave({
      floor: async () => ({ cpu: await measureFloor(applicants) }),
      full: inBatchesOf(1000),
      small: inBatchesOf(100),
    });
    return [
      { name: "Floor: key import, verify and sign", value: floor.cpu, unit: "ms" },
      { name: "Gateway CPU for a certificate in a batch of 1,000", value: full.cpu, unit: "ms" },
      { name: "  against the floor", value: full.cpu / floor.cpu, unit: "times", atMost: 1.6 },
      { name: "In a batch of 100, against the floor", value: small.cpu / floor.cpu, unit: "times" },
      { name: "Peak resident memory", value: memoryMegabytes(gateway.target.pid, "VmHWM"), unit: "MB" },
    ];
  });
}
