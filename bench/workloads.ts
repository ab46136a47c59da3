import { AwsV4Signer } from "aws4fetch";
import type { Figure } from "./figure.js";
import { benchmarkPolicy } from "./policy.js";
import { type BenchGateway, issuanceLoad, startBenchGateway, withPostgres } from "./support/gateway.js";
import { type Load, type Reply, rawRequest, runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { type Applicant, makeApplicants } from "./support/workload.js";

const REQUESTS = Number(process.env.BENCH_REQUESTS ?? 4000);

function checkAwsReply({ body }: Reply): void {
  if (!JSON.parse(body.toString()).CertificateArn) throw new Error("The reply names no certificate");
}

/** Signed ahead, which is good for the fifteen minutes of clock skew. */
async function signedLoad(gateway: BenchGateway, applicants: readonly Applicant[]): Promise<Load> {
  const { accessKeyId, secretAccessKey } = await gateway.user(benchmarkPolicy(10));
  const { region, caArn } = gateway.credentials;
  const signer = { accessKeyId, secretAccessKey, region, service: "acm-pca", cache: new Map() };
  const url = `${gateway.url}/`;
  const headers = {
    "content-type": "application/x-amz-json-1.1",
    "x-amz-target": "ACMPrivateCA.IssueCertificate",
  };
  const requests: Buffer[] = [];
  for (const { csr } of applicants) {
    const body = JSON.stringify({
      CertificateAuthorityArn: caArn,
      Csr: Buffer.from(csr).toString("base64"),
      SigningAlgorithm: "SHA256WITHECDSA",
      Validity: { Type: "DAYS", Value: 30 },
    });
    const signed = await new AwsV4Signer({ ...signer, url, headers, body }).sign();
    requests.push(rawRequest(url, { headers: Object.fromEntries(signed.headers), body }));
  }
  return { ...gateway.target, requests, check: checkAwsReply };
}

/** The gateway's CPU for a certificate over the signed AWS API, against REST with a bearer token. */
export function measureWorkloads(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const gateway = await startBenchGateway(postgres);
    cleanUps.push(gateway.stop);
    const applicants = await makeApplicants(REQUESTS);
    const [bearer, signed] = [await issuanceLoad(gateway, applicants), await signedLoad(gateway, applicants)];
    const { rest, aws } = await interleave<"rest" | "aws", { cpu: number }>({
      rest: () => runLoad(bearer),
      aws: () => runLoad(signed),
    });
    return [
      { name: "Gateway CPU for a certificate over REST", value: rest.cpu, unit: "ms" },
      { name: "The same over the AWS API, with SigV4", value: aws.cpu, unit: "ms" },
      { name: "  against REST", value: aws.cpu / rest.cpu, unit: "times", atMost: 1.15 },
    ];
  });
}
