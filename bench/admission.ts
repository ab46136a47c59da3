import type { Figure } from "./figure.js";
import { type BenchGateway, issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { type Load, type Reply, rawRequest, runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { makeApplicants } from "./support/workload.js";

const REQUESTS = 3000;
const VLAN = "107";

function checkAdmitted({ body }: Reply): void {
  const vlan = JSON.parse(body.toString())["reply:Tunnel-Private-Group-Id"]?.value[0];
  if (vlan !== VLAN) throw new Error(`A wrong admission was given: ${body}`);
}

/** Admissions as FreeRADIUS asks for them, each for another certificate, with conditions in the policy and the reply. */
async function admissionLoad(gateway: BenchGateway): Promise<Load> {
  const { admin } = gateway;
  const Condition = {
    "ForAllValues:StringLike": { "pki:DnsNames": "*.example.com" },
    StringEquals: { "pki:Network/Ssid": "plant" },
  };
  const Statement = [{ Effect: "Allow", Action: "pki:JoinNetwork", Resource: "*", Condition }];
  await admin.putPolicy({ name: "join", document: { Version: "2012-10-17", Statement } });
  const replies = [{ condition: { StringLike: { "pki:CommonName": "host-*" } }, vlan: Number(VLAN) }];
  await admin.putNetwork({ name: "plant", policies: ["join"], replies });
  const { token } = await gateway.user([{ Effect: "Allow", Action: "pki:AdmitDevice", Resource: "*" }]);

  const { subject: issuer } = await admin.getCa({ ca: "default" });
  const { items } = await admin.listCertificates({ limit: 1000 });
  const requests = items.map(({ serial }) => {
    const facts = { calledStationId: "00-11-22-33-44-55:plant", callingStationId: "02-00-00-AA-BB-CC" };
    const query = new URLSearchParams({ format: "freeradius", serial, issuer, nasIp: "10.0.0.1", ...facts });
    return rawRequest(`${gateway.url}/v1/networks/plant/admit?${query}`, {
      headers: { authorization: `Bearer ${token}` },
    });
  });
  return { ...gateway.target, requests, count: REQUESTS, check: checkAdmitted };
}

/** The gateway's CPU for an admission, against that for a certificate. */
export function measureAdmission(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const issuing = await issuanceLoad(gateway, await makeApplicants(REQUESTS));
    await runLoad({ ...issuing, count: 1000 });
    const admitting = await admissionLoad(gateway);

    const { issuance, admission } = await interleave({
      issuance: () => runLoad(issuing),
      admission: () => runLoad(admitting),
    });
    return [
      { name: "Gateway CPU for an admission", value: admission.cpu, unit: "ms" },
      { name: "  against an issuance", value: admission.cpu / issuance.cpu, unit: "times", atMost: 1 },
      { name: "Admissions", value: admission.perSecond, unit: "a second" },
    ];
  });
}
