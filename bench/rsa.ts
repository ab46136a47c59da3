import { execFileSync } from "node:child_process";
import { availableParallelism } from "node:os";
import type { Figure } from "./figure.js";
import { issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { makeApplicants } from "./support/workload.js";

function opensslSignsPerSecond(): number {
  const args = ["speed", "-mr", "-seconds", "1", "-multi", String(availableParallelism()), "rsa2048"];
  const output = execFileSync("openssl", args, { stdio: "pipe" }).toString();
  return Number(/^\+F2:\d+:2048:([\d.]+)/m.exec(output)?.[1]);
}

/** An RSA-2048 CA against OpenSSL doing nothing but sign on the same cores. */
export function measureRsa(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const ca = await gateway.admin.createCa({
      type: "ROOT",
      subject: { CommonName: "RSA" },
      keySpec: "RSA_2048",
    });
    const load = await issuanceLoad(gateway, await makeApplicants(4000), { ca: ca.arn });

    const { certgate, openssl } = await interleave<"certgate" | "openssl", { perSecond: number }>({
      certgate: () => runLoad(load),
      openssl: async () => ({ perSecond: opensslSignsPerSecond() }),
    });
    return [
      {
        name: "openssl speed rsa2048, on every core: signatures",
        value: openssl.perSecond,
        unit: "a second",
      },
      { name: "Certificates from an RSA-2048 CA", value: certgate.perSecond, unit: "a second" },
      {
        name: "  against OpenSSL",
        value: (100 * certgate.perSecond) / openssl.perSecond,
        unit: "%",
        atLeast: 70,
      },
    ];
  });
}
