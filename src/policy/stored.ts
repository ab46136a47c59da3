import { formatPath } from "../common/json.js";
import type { CompileOptions } from "./compile.js";
import { CURRENT_VERSION, readPolicy } from "./grammar.js";
import type { Policy, PolicyKind, Statement } from "./model.js";

/** Starts the `aws:userid` of a user that `certgate init --recover-admin` made. No request can choose an id. */
export const RECOVERY_ID_PREFIX = "CGRC";

const REPAIRS = [
  ...["pki:ListPolicies", "pki:GetPolicy", "pki:PutPolicy", "pki:GetSettings", "pki:PutGuardrails"],
  ...["acm-pca:GetPolicy", "acm-pca:PutPolicy", "acm-pca:DeletePolicy"],
];

/**
 * Nobody knows what an unreadable policy denied, so its stand-in denies everything. As a guardrail or on a CA
 * that would be for ever, so whoever holds the database and the master key is left the means to replace it.
 */
function standIn(kind: PolicyKind): Statement[] {
  const scope = {
    ...(kind !== "trust" && { Resource: "*" }),
    ...(kind !== "identity" && { Principal: "*" }),
  };
  const recoveryAdmin = { "aws:userid": `${RECOVERY_ID_PREFIX}*` };
  const Statement = [
    { Effect: "Deny", NotAction: REPAIRS, ...scope },
    { Effect: "Deny", Action: REPAIRS, ...scope, Condition: { StringNotLike: recoveryAdmin } },
    // A guardrail lets through only what it allows.
    ...(kind === "identity" ? [{ Effect: "Allow", Action: REPAIRS, ...scope }] : []),
  ];
  return readPolicy({ Version: CURRENT_VERSION, Statement }, kind).statements;
}

/**
 * Compiles a document that was accepted once, maybe by another version. Only what has no meaning counts against
 * it, not the catalogue or the limits of saving. Never throws: such a policy denies, and has a `fault`.
 */
export function loadPolicy(document: unknown, options: Omit<CompileOptions, "strict">): Policy {
  const { name, version, kind = "identity" } = options;
  const { statements, problems } = readPolicy(document, kind, { isStored: true });
  const [problem] = problems;
  if (!problem) return { name, version, kind, document, statements };
  const fault = [formatPath(problem.path), problem.message].filter(Boolean).join(": ");
  return { name, version, kind, document, statements: standIn(kind), fault };
}
