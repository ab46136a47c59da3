import { compilePolicy, type Policy, type PolicySet } from "../policy/index.js";
import { loadPolicy } from "../policy/stored.js";
import { type Config, cachedPer, type Entry } from "../store/config.js";
import { GUARDRAILS, POLICIES, type PolicyRecord, requireEntry, SINGLETON } from "./records.js";

export const compiledPolicy: (entry: Entry<PolicyRecord>) => Policy = cachedPer(({ name, version, body }) =>
  loadPolicy(body.document, { name, version }),
);

// A missing policy is an error: leaving out a Deny could allow something.
export function namedPolicies(config: Config, names: readonly string[]): Policy[] {
  return [...new Set(names)].map((name) => compiledPolicy(requireEntry(config, POLICIES, name)));
}

export const guardrailsOf: (config: Config) => Policy[] = cachedPer((config: Config) =>
  namedPolicies(config, config.get(GUARDRAILS, SINGLETON)?.body.policies ?? []),
);

export const ALLOW_EVERYTHING = {
  Version: "2012-10-17",
  Statement: [{ Sid: "Everything", Effect: "Allow", Action: "*", Resource: "*" }],
} as const;

export const UNLIMITED: readonly Policy[] = [compilePolicy(ALLOW_EVERYTHING, { name: "system" })];

const TRUSTS_ANYONE = compilePolicy(
  { Statement: { Effect: "Allow", Action: "*", Principal: "*" } },
  { name: "anyone", kind: "trust" },
);

/** An identity or trust policy's Denies, and an Allow for all the rest. */
export const denialsOf: (policy: Policy) => Policy = cachedPer((policy) => ({
  ...policy,
  statements: [
    ...policy.statements,
    ...(policy.kind === "trust" ? [TRUSTS_ANYONE] : UNLIMITED).flatMap(({ statements }) => statements),
  ],
}));

export function policiesIn({ guardrails = [], identity, boundary, session = [] }: PolicySet): Policy[] {
  return [...guardrails, ...identity, ...(boundary ? [boundary] : []), ...session];
}
