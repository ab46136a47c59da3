import type { Figure } from "./figure.js";
import { issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { makeApplicants, measureFloor } from "./support/workload.js";

const REQUESTS = 8000;

/** The gateway's CPU for each certificate, against the bare cryptography. */
export function measureIssuance(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const applicants = await makeApplicants(REQUESTS);
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const plain = await issuanceLoad(gateway, applicants);
    const largePolicy = await issuanceLoad(gateway, applicants, { statements: 1000 });

    const { floor, rest, large } = await interleave<string, { cpu: number }>({
      floor: async () => ({ cpu: await measureFloor(applicants) }),
      rest: () => runLoad(plain),
      large: () => runLoad(largePolicy),
    });
    return [
      { name: "Floor: key import, verify and sign", value: floor.cpu, unit: "ms" },
      { name: "Gateway CPU for a certificate", value: rest.cpu, unit: "ms" },
      { name: "  against the floor", value: rest.cpu / floor.cpu, unit: "times", atMost: 2.5 },
      { name: "1,000 statements against 10", value: large.cpu / rest.cpu, unit: "times", atMost: 1.5 },
    ];
  });
}
