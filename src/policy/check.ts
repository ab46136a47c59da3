import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { z } from "zod";
import { GatewayError } from "../common/errors.js";
import { formatPath, parseJson } from "../common/json.js";
import { positionAt, stripByteOrderMark } from "../common/text.js";
import { absentKeys, contradictions } from "./checks/absent-keys.js";
import { backupByWildcard, selfPromotion } from "./checks/administration.js";
import { Coverage } from "./checks/coverage.js";
import { foreignParts, hiddenStatements, variablesAsText } from "./checks/dead.js";
import { hostsForbiddenAsText } from "./checks/forbidden-hosts.js";
import { kindsLeftFree, namesLeftFree } from "./checks/names.js";
import { openTrust } from "./checks/open-trust.js";
import type { Check, Review, TemplateFacts } from "./checks/review.js";
import { setQualifiersInAllows, setQualifiersInDenies } from "./checks/set-qualifiers.js";
import { strictProblems } from "./checks/strict.js";
import { powerfulTemplates, unmatchedTemplates } from "./checks/templates.js";
import { doubtfulValues } from "./checks/values.js";
import { readPolicy } from "./grammar.js";
import type { PolicyKind, Statement } from "./model.js";
import type { Problem } from "./problem.js";

export const findingSchema = z.object({
  code: z.string(),
  severity: z.enum(["error", "warning"]).describe("A policy with an error cannot be saved"),
  message: z.string(),
  fix: z.string(),
  path: z.string().describe("Such as Statement[0].Action; empty for the whole document"),
  position: z.object({ offset: z.number(), length: z.number(), line: z.number(), column: z.number() }),
});

export type Finding = z.infer<typeof findingSchema>;

export interface CheckOptions {
  /** The name the policy is saved under, to see whether it lets its holder edit it. */
  name?: string | undefined;
  kind?: PolicyKind | undefined;
  /** The gateway's account. Without it, any account that the policy names is taken for it. */
  account?: string | undefined;
  /** Every template that a request could use. */
  templates: readonly TemplateFacts[];
}

const MAX_FINDINGS = 100;

const CHECKS: readonly Check[] = [
  powerfulTemplates,
  selfPromotion,
  backupByWildcard,
  openTrust,
  namesLeftFree,
  kindsLeftFree,
  hostsForbiddenAsText,
  setQualifiersInAllows,
  setQualifiersInDenies,
  absentKeys,
  contradictions,
  doubtfulValues,
  unmatchedTemplates,
  variablesAsText,
  foreignParts,
  hiddenStatements,
];

function* warningsOn(statements: readonly Statement[], options: CheckOptions): Generator<Problem> {
  const review: Review = {
    name: options.name,
    account: options.account,
    templates: options.templates,
    statements,
    allows: statements.filter(({ effect }) => effect === "Allow"),
    denies: statements.filter(({ effect }) => effect === "Deny"),
    coverage: new Coverage(statements),
  };
  for (const check of CHECKS) yield* check(review);
  if (review.coverage.exhausted) {
    const message = "The policy is too large for every statement to be compared with every other";
    yield { code: "check_incomplete", path: [], message, fix: "Split the policy" };
  }
}

function take(problems: Iterable<Problem>, count: number): Problem[] {
  const taken: Problem[] = [];
  for (const problem of problems) {
    if (taken.length >= count) break;
    taken.push(problem);
  }
  return taken;
}

/** The node at fault or, for a missing member, the nearest one around it. */
function nodeOf(root: Node, { path, inName }: Problem): Node {
  for (let length = path.length; length > 0; length--) {
    const node = findNodeAtLocation(root, path.slice(0, length));
    if (!node) continue;
    return inName && node.parent?.type === "property" ? (node.parent.children?.[0] ?? node) : node;
  }
  return root;
}

function syntaxFinding(text: string, error: GatewayError): Finding {
  const { line = 1, column = 1 } = (error.extra ?? {}) as { line?: number; column?: number };
  const linesBefore = text.split(/(?<=\n|\r(?!\n))/, line - 1).join("");
  const offset = linesBefore.length + column - 1;
  const position = { offset, length: Math.min(1, text.length - offset), line, column };
  return {
    code: error.code,
    severity: "error",
    message: error.message,
    fix: "Correct the JSON",
    path: "",
    position,
  };
}

function findingsIn(text: string, options: CheckOptions): Finding[] {
  let document: unknown;
  try {
    document = parseJson(text, "The policy");
  } catch (error) {
    if (error instanceof GatewayError) return [syntaxFinding(text, error)];
    throw error;
  }

  const { statements, problems } = readPolicy(document, options.kind ?? "identity");
  const errors = [...problems, ...take(strictProblems(statements), MAX_FINDINGS - problems.length)];
  // With a statement unreadable, advice about the others could be wrong.
  const warnings =
    problems.length > 0 ? [] : take(warningsOn(statements, options), MAX_FINDINGS - errors.length);

  const root = parseTree(text) as Node;
  return [...errors, ...warnings].map((problem, index): Finding => {
    const { code, message, fix, path } = problem;
    const { offset, length } = nodeOf(root, problem);
    const position = { offset, length, ...positionAt(text, offset) };
    return {
      code,
      severity: index < errors.length ? "error" : "warning",
      message,
      fix,
      path: formatPath(path),
      position,
    };
  });
}

/** Everything that would stop a policy from being saved, and what it probably does not mean, in text order. */
export function checkPolicy(text: string, options: CheckOptions): Finding[] {
  const body = stripByteOrderMark(text);
  const findings = findingsIn(body, options);
  for (const { position } of findings) position.offset += text.length - body.length;
  return findings.sort((left, right) => left.position.offset - right.position.offset);
}
