import { badInput, quote } from "../common/errors.js";
import { formatPath } from "../common/json.js";
import { strictProblems } from "./checks/strict.js";
import { readPolicy } from "./grammar.js";
import type { Policy, PolicyKind } from "./model.js";

export interface CompileOptions {
  name: string;
  version?: number | undefined;
  kind?: PolicyKind | undefined;
  /** For saving: also refuses what would silently never fire. */
  strict?: boolean | undefined;
}

/** Checks a parsed document and prepares it for evaluation. Throws `policy_invalid` at its first fault. */
export function compilePolicy(document: unknown, options: CompileOptions): Policy {
  const { name, version, kind = "identity", strict = false } = options;
  const { statements, problems } = readPolicy(document, kind);
  const [problem] = problems.length === 0 && strict ? strictProblems(statements) : problems;
  if (problem) {
    const field = formatPath(problem.path).slice(0, 300);
    const detail = `Policy ${quote(name)}${field && `, at ${field}`}: ${problem.message}. ${problem.fix}`;
    throw badInput("policy_invalid", detail, field ? { field } : {});
  }
  return { name, version, kind, document, statements };
}
