import { z } from "zod";
import { badInput, quote } from "../common/errors.js";
import { didYouMean } from "../common/suggest.js";
import { validate } from "../common/validate.js";
import { withNameKeys } from "./case-names.js";
import { ACTIONS } from "./catalogue/actions.js";
import { canonicalKey } from "./catalogue/subject.js";
import { supplies } from "./catalogue/supplied-keys.js";
import { adviceOnKey } from "./checks/strict-conditions.js";
import { compilePolicy } from "./compile.js";
import type { RequestContext } from "./context.js";
import type { Decision } from "./decision.js";
import { type AccessRequest, evaluate, type PolicySet } from "./evaluate.js";
import { explain } from "./explain.js";
import { NAMES_KEY } from "./hosts.js";

const principalSchema = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("AWS"),
    account: z.string(),
    arn: z.string(),
    sessionArn: z.string().optional(),
  }),
  z.strictObject({ type: z.literal("Federated"), arn: z.string() }),
  z.strictObject({ type: z.literal("Service"), name: z.string() }),
]);

const valueSchema = z.union([z.string(), z.number(), z.boolean()]).transform(String);

const requestSchema = z.strictObject({
  action: z.string().optional(),
  resource: z.string().optional(),
  principal: principalSchema.optional(),
  context: z.record(z.string(), z.union([valueSchema, z.array(valueSchema), z.null()])).optional(),
});

const caseSchema = requestSchema.extend({
  name: z.string().min(1),
  expect: z.enum(["allowed", "denied", "explicitDeny", "implicitDeny"]),
});

const casesSchema = z.strictObject({
  kind: z.enum(["identity", "resource", "trust"]).default("identity"),
  alongside: z.array(z.unknown()).default([]),
  defaults: requestSchema.default({}),
  cases: z.array(caseSchema).min(1),
});

type PartialRequest = z.output<typeof requestSchema>;

export interface PolicyCaseResult {
  name: string;
  expected: z.output<typeof caseSchema>["expect"];
  passed: boolean;
  decision: Decision;
  explanation: string;
}

// A misspelt key or action would make a case that expects a denial pass for the wrong reason.

function mergeContexts(requests: readonly PartialRequest[], field: string): RequestContext {
  const merged = new Map<string, string | string[]>();
  for (const [name, value] of requests.flatMap(({ context = {} }) => Object.entries(context))) {
    const key = canonicalKey(name);
    const advice = adviceOnKey(name, key);
    if (advice)
      throw badInput("cases_invalid", `${field}: ${quote(name)} is not a condition key. ${advice}`, {
        field,
      });
    merged.set(key, value ?? []);
  }
  return Object.fromEntries(merged);
}

function requestOf(defaults: PartialRequest, own: PartialRequest, field: string): AccessRequest {
  const { action = "", resource = "*", principal } = { ...defaults, ...own };
  const names = ACTIONS.map(({ name }) => name);
  const known = names.find((name) => name.toLowerCase() === action.toLowerCase());
  if (!known) {
    const problem = action
      ? `${quote(action)} is not an action${didYouMean(action, names)}`
      : "give an action";
    throw badInput("cases_invalid", `${field}: ${problem}`, { field });
  }
  const given = mergeContexts([defaults, own], field);
  return { action, resource, principal, context: supplies(known, NAMES_KEY) ? withNameKeys(given) : given };
}

/** Runs a parsed `.cases.json` file against a parsed policy. Throws if either is malformed. */
export function runPolicyCases(document: unknown, cases: unknown, name = "policy"): PolicyCaseResult[] {
  const file = validate(casesSchema, cases);
  const policy = compilePolicy(document, { name, kind: file.kind, strict: true });
  const others = file.alongside.map((other, index) =>
    compilePolicy(other, { name: `alongside[${index}]`, strict: true }),
  );
  const policies: PolicySet =
    file.kind === "identity" ? { identity: [policy, ...others] } : { identity: others, resource: policy };

  return file.cases.map((each, index) => {
    const decision = evaluate(policies, requestOf(file.defaults, each, `cases[${index}]`));
    const passed =
      each.expect === "denied" ? decision.decision !== "allowed" : decision.decision === each.expect;
    return { name: each.name, expected: each.expect, passed, decision, explanation: explain(decision) };
  });
}
