import type { Figure } from "./figure.js";
import { CFSSL_PACKAGE, startCfssl } from "./peers/cfssl.js";
import { debianVersion, type Peer } from "./peers/peer.js";
import { STEP_CA_PACKAGE, startStepCa } from "./peers/step-ca.js";
import { issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { type LoadResult, runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { makeApplicants } from "./support/workload.js";

const REQUESTS = 8000;

/** certgate beside step-ca and cfssl, all over TLS, with the same CSRs. */
export function measurePeers(): Promise<Figure[]> {
  const versions = [STEP_CA_PACKAGE, CFSSL_PACKAGE, "golang-go"].map((name) => {
    const version = debianVersion(name);
    if (!version) throw new Error(`The side-by-side run needs Debian's package ${name}`);
    return version.replace(/[+-].*/, "");
  });

  return withPostgres(async (postgres, cleanUps) => {
    const applicants = await makeApplicants(REQUESTS);
    const contestant = async (
      starting: Promise<Peer>,
      count = REQUESTS,
    ): Promise<() => Promise<LoadResult>> => {
      const peer = await starting;
      cleanUps.push(peer.stop);
      return async () => runLoad(await peer.load(applicants.slice(0, count)));
    };
    const gateway = await startBenchGateway(postgres, { CERTGATE_TLS: "auto" });
    cleanUps.push(gateway.stop);
    const load = await issuanceLoad(gateway, applicants);

    const results = await interleave({
      certgate: () => runLoad(load),
      stepCa: await contestant(startStepCa()),
      cfssl: await contestant(startCfssl(postgres), REQUESTS / 4),
      cfsslAlone: await contestant(startCfssl()),
    });
    const { certgate, stepCa, cfssl } = results;
    const labels: Record<keyof typeof results, string> = {
      certgate: "certgate",
      stepCa: `step-ca ${versions[0]}`,
      cfssl: `cfssl ${versions[1]} with Postgres`,
      cfsslAlone: `cfssl ${versions[1]} without a database`,
    };
    return [
      ...Object.entries(results).flatMap(([name, { perSecond, p99, cpu }]) => [
        { name: `${labels[name as keyof typeof labels]}: certificates`, value: perSecond, unit: "a second" },
        { name: "  p99", value: p99, unit: "ms" },
        { name: "  CPU of its own process", value: cpu, unit: "ms each" },
      ]),
      {
        name: "Throughput against step-ca",
        value: certgate.perSecond / stepCa.perSecond,
        unit: "times",
        atLeast: 1.5,
      },
      {
        name: "Throughput against cfssl with Postgres",
        value: certgate.perSecond / cfssl.perSecond,
        unit: "times",
        atLeast: 3,
      },
      {
        name: "p99 against the better of the two",
        value: certgate.p99 / Math.min(stepCa.p99, cfssl.p99),
        unit: "times",
        atMost: 1,
      },
    ];
  });
}
