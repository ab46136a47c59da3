import { pathToFileURL } from "node:url";
import { type AccessRequest, compilePolicy, evaluate, type PolicySet } from "../src/policy/index.js";

const TEMPLATE = "arn:aws:acm-pca:::template/";
const ISSUE = { Action: "acm-pca:IssueCertificate", Resource: "arn:aws:acm-pca:*:*:certificate-authority/*" };

function allowNames(domain: string, more: object = {}): object {
  return {
    Effect: "Allow",
    ...ISSUE,
    Condition: {
      ArnLike: { "acm-pca:TemplateArn": `${TEMPLATE}EndEntity*Certificate/V*` },
      "ForAllValues:StringLike": { "pki:DnsNames": [domain, `*.${domain}`] },
      Null: { "pki:DnsNames": "false" },
      ...more,
    },
  };
}

function deny(condition: object): object {
  return { Effect: "Deny", ...ISSUE, Condition: condition };
}

/** A statement about some other team, template or name. No two are alike. */
function unrelatedStatement(index: number): object {
  switch (index % 5) {
    case 0:
      return allowNames(`team${index}.example.org`);
    case 1:
      return allowNames(`team${index}.example.org`, {
        StringEquals: { "aws:PrincipalTag/team": `team${index}` },
      });
    case 2:
      return deny({ "ForAnyValue:StringLike": { "pki:DnsNames": `*.reserved${index}.example.com` } });
    case 3:
      return deny({ ArnLike: { "acm-pca:TemplateArn": `${TEMPLATE}Retired${index}/V*` } });
    default:
      return deny({
        StringEquals: { "aws:PrincipalTag/team": `team${index}` },
        NumericGreaterThan: { "pki:ValidityDays": index },
      });
  }
}

/**
 * A policy whose statements are all about issuing. Only the last applies: it allows the
 * end-entity templates without passthrough for names under `domain`.
 */
export function benchmarkPolicy(statementCount: number, domain = "example.com"): object {
  const others = Array.from({ length: statementCount - 1 }, (_, index) => unrelatedStatement(index));
  return { Version: "2012-10-17", Statement: [...others, allowNames(domain)] };
}

function requestFor(name: string): AccessRequest {
  return {
    action: ISSUE.Action,
    resource:
      "arn:aws:acm-pca:us-east-1:111122223333:certificate-authority/0b1c2d3e-4f50-4a61-8b72-93a4b5c6d7e8",
    context: {
      "acm-pca:TemplateArn": `${TEMPLATE}EndEntityCertificate/V1`,
      "pki:Passthrough": "none",
      "pki:CommonName": name,
      "pki:DnsNames": [name, `www.${name}`],
      "pki:SanTypes": ["dns"],
      "pki:KeyUsages": ["digitalSignature"],
      "pki:ExtendedKeyUsages": ["1.3.6.1.5.5.7.3.1", "1.3.6.1.5.5.7.3.2"],
      "pki:ValidityDays": "30",
      "pki:IsCa": "false",
      "pki:KeyAlgorithm": "EC",
      "pki:KeySize": "256",
      "pki:Protocol": "rest",
      "aws:CurrentTime": "2030-01-01T00:00:00Z",
      "aws:SourceIp": "127.0.0.1",
      "aws:username": "bench",
      "aws:PrincipalArn": "arn:aws:iam::111122223333:user/bench",
      "aws:PrincipalTag/team": "payments",
    },
  };
}

// Enough rounds that the median comes after the compiler has warmed up.
const ROUNDS = 25;
const REQUESTS_PER_ROUND = 1000;

function medianMicroseconds(policies: PolicySet, domain: string, expected: string): number {
  const requests = Array.from({ length: REQUESTS_PER_ROUND }, (_, index) =>
    requestFor(`host${index}.${domain}`),
  );
  const rounds = Array.from({ length: ROUNDS }, () => {
    const before = process.cpuUsage();
    for (const request of requests) {
      if (evaluate(policies, request).decision !== expected) throw new Error(`A request was not ${expected}`);
    }
    const { user, system } = process.cpuUsage(before);
    return (user + system) / REQUESTS_PER_ROUND;
  });
  return Number(rounds.sort((left, right) => left - right)[ROUNDS >> 1]?.toFixed(1));
}

function main(): void {
  const rows = [10, 1000].map((statements) => {
    const identity = [compilePolicy(benchmarkPolicy(statements), { name: "bench", strict: true })];
    return {
      statements,
      "allowed (µs of CPU)": medianMicroseconds({ identity }, "example.com", "allowed"),
      "denied and explained (µs of CPU)": medianMicroseconds({ identity }, "example.net", "implicitDeny"),
    };
  });
  console.table(rows);
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? "").href) main();
