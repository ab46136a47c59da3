import { compilePolicy, type Policy } from "../src/policy/index.js";
import { comparePolicies, type PolicyComparison } from "../src/policy/proof/index.js";
import type { Figure } from "./figure.js";

const STATEMENTS = 100;
const ISSUE = "acm-pca:IssueCertificate";

interface Variant {
  /** Every Allow is narrower, and every Deny wider. */
  isNarrowed?: boolean;
  hasVariables?: boolean;
  withoutDenies?: boolean;
}

function allowTeam(index: number, { isNarrowed, hasVariables }: Variant): object {
  const domain = `${hasVariables ? "${aws:PrincipalTag/team}." : ""}team${index}.example.com`;
  return {
    Effect: "Allow",
    Action: ISSUE,
    Resource: `arn:aws:acm-pca:${isNarrowed ? "eu-*" : "*"}:*:certificate-authority/ca${index % 7}*`,
    Condition: {
      ArnLike: {
        "acm-pca:TemplateArn": `arn:aws:acm-pca:::template/EndEntity${isNarrowed ? "Server" : ""}*/V*`,
      },
      "ForAllValues:StringLike": { "pki:HostNames": [domain, `*.${isNarrowed ? "prod." : ""}${domain}`] },
      Null: { "pki:HostNames": "false" },
      NumericLessThanEquals: { "pki:ValidityDays": (isNarrowed ? 30 : 90) + index },
    },
  };
}

function denyReserved(index: number, { isNarrowed }: Variant): object {
  const names = `*${isNarrowed ? "" : "."}reserved${index}.example.com`;
  return {
    Effect: "Deny",
    Action: ISSUE,
    Resource: "*",
    Condition: { "ForAnyValue:StringLike": { "pki:HostNames": names } },
  };
}

function policyOf(variant: Variant): Policy[] {
  const statements = Array.from({ length: STATEMENTS }, (_, index) =>
    index % 5 < 3 ? allowTeam(index, variant) : variant.withoutDenies ? [] : denyReserved(index, variant),
  ).flat();
  const Statement = variant.isNarrowed ? statements.toReversed() : statements;
  return [compilePolicy({ Version: "2012-10-17", Statement }, { name: "benchmark" })];
}

function measure(
  name: string,
  existing: Variant,
  proposed: Variant,
  expected: PolicyComparison["result"],
): Figure {
  const before = process.cpuUsage();
  const { result } = comparePolicies(policyOf(existing), policyOf(proposed));
  const { user, system } = process.cpuUsage(before);
  if (result !== expected) throw new Error(`${name}: ${result}`);
  return { name, value: (user + system) / 1000, unit: "ms of CPU", atMost: 1000 };
}

/** 100 statements against 100. Each runs once, so the first also pays for warming up. */
export function measureProofs(): Figure[] {
  const narrowed = { isNarrowed: true };
  const variables = { hasVariables: true };
  return [
    measure("every statement narrowed", {}, narrowed, "noNewAccess"),
    measure("every statement widened", narrowed, {}, "newAccess"),
    measure(
      "every statement narrowed, with variables",
      variables,
      { ...variables, ...narrowed },
      "noNewAccess",
    ),
    measure("unchanged", {}, {}, "noNewAccess"),
    measure("40 Denies dropped that none of the 60 Allows needs", {}, { withoutDenies: true }, "noNewAccess"),
  ];
}
