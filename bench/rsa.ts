import { execFileSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { generatePrivateKey } from "../src/keys/software-signer.js";
import type { Figure } from "./figure.js";
import { type BenchGateway, issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { type Applicant, makeApplicants, measureFloor } from "./support/workload.js";

type Rate = () => Promise<{ perSecond: number }>;

function opensslRate(bits: number): Rate {
  const args = ["speed", "-mr", "-seconds", "1", "-multi", String(availableParallelism()), `rsa${bits}`];
  return async () => {
    const output = execFileSync("openssl", args, { stdio: "pipe" }).toString();
    return { perSecond: Number(/^\+F2:\d+:\d+:([\d.]+)/m.exec(output)?.[1]) };
  };
}

async function gatewayRate(
  gateway: BenchGateway,
  keySpec: "RSA_2048" | "RSA_4096",
  applicants: Applicant[],
): Promise<Rate> {
  const ca = await gateway.admin.createCa({ type: "ROOT", subject: { CommonName: keySpec }, keySpec });
  const load = await issuanceLoad(gateway, applicants, { ca: ca.arn });
  return () => runLoad(load);
}

/** RSA CAs against OpenSSL doing nothing but sign on the same cores. */
export function measureRsa(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const applicants = await makeApplicants(4000);
    const floorKey = await generatePrivateKey("RSA_2048");

    const rates = await interleave({
      openssl: opensslRate(2048),
      certgate: await gatewayRate(gateway, "RSA_2048", applicants),
      floor: async () => ({
        perSecond: (availableParallelism() * 1000) / (await measureFloor(applicants, floorKey)),
      }),
      openssl4096: opensslRate(4096),
      certgate4096: await gatewayRate(gateway, "RSA_4096", applicants.slice(0, 1000)),
    });
    const share = (ours: keyof typeof rates, theirs: keyof typeof rates): Omit<Figure, "name"> => ({
      value: (100 * rates[ours].perSecond) / rates[theirs].perSecond,
      unit: "%",
    });
    return [
      {
        name: "openssl speed rsa2048, on every core: signatures",
        value: rates.openssl.perSecond,
        unit: "a second",
      },
      { name: "Certificates from an RSA-2048 CA", value: rates.certgate.perSecond, unit: "a second" },
      { name: "  against OpenSSL", ...share("certgate", "openssl"), atLeast: 70 },
      { name: "The floor with that key, as if on every core, against OpenSSL", ...share("floor", "openssl") },
      { name: "Certificates from an RSA-4096 CA", value: rates.certgate4096.perSecond, unit: "a second" },
      { name: "  against OpenSSL", ...share("certgate4096", "openssl4096") },
    ];
  });
}
