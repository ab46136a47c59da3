import { quote } from "../../common/errors.js";
import { TEMPLATE_KEY } from "../catalogue/keys.js";
import type { Condition } from "../conditions.js";
import { ANY_RUN, formatGlob, type Glob, isLiteral } from "../glob.js";
import { NAMES_KEY } from "../hosts.js";
import type { Located, Problem } from "../problem.js";
import { isVariable, type PolicyValue } from "../variables.js";
import type { Review } from "./review.js";
import { adviceOnValue, hasFewValues } from "./value-forms.js";

const CALLER_KEYS = ["aws:principalarn", "pki:issuedto"];
const NOT_A_CALLER = /^arn:[^:]*:(?:sts:|iam::[^:]*:group\/)/;

/** All that the value could match: a variable may bring any text. */
function widestGlob({ parts }: PolicyValue): Glob {
  return parts.map((part) => (isVariable(part) ? ANY_RUN : part));
}

/** Whether the policy's version of the language took a `${...}` for plain text. */
export function keepsVariableAsText({ parts }: PolicyValue): boolean {
  return parts.some((part) => typeof part === "string" && part.includes("${"));
}

function impossibility(condition: Condition, { value, path }: Located<PolicyValue>): Problem | undefined {
  const { key, name, operator } = condition;
  // Only strings and ARNs are patterns. The other two faults have findings of their own.
  if (!operator.comparison.variables || value.fault !== undefined || keepsVariableAsText(value)) return;
  const { written } = value;
  const ignoresCase = operator.name.includes("IgnoreCase");
  const fix = adviceOnValue(key, { glob: widestGlob(value), written, ignoresCase });
  if (fix === undefined) return undefined;
  return { code: "value_impossible", path, message: `${name} is never ${quote(written)}`, fix };
}

const spellings = new WeakMap<Condition, ReadonlySet<string>>();

/**
 * Whether an impossible value only guards against what is refused anyway, so that the policy does what it says:
 * a pattern that names nothing, such as `*..*`, or `a.example.` beside `a.example`.
 */
function isSpare(condition: Condition, value: PolicyValue): boolean {
  if (hasFewValues(condition.key)) return false;
  if (!isLiteral(widestGlob(value)) && !/[\p{L}\p{N}]/u.test(value.written)) return true;
  const all = spellings.get(condition) ?? new Set(condition.values.map((each) => each.value.written));
  spellings.set(condition, all);
  return value.written.endsWith(".") && all.has(value.written.slice(0, -1));
}

export function* impossibleValue(condition: Condition, located: Located<PolicyValue>): Generator<Problem> {
  const problem = impossibility(condition, located);
  if (problem && !isSpare(condition, located.value)) yield problem;
}

/** What a value that can be saved probably does not mean. */
function* doubtsAbout(condition: Condition, { value, path }: Located<PolicyValue>): Generator<Problem> {
  const { key, name, operator } = condition;
  const { written } = value;
  const withoutVariables = written.replace(/\$\{[^}]*\}/g, "x");

  if (!operator.comparison.wildcards && withoutVariables.includes("*") && key !== TEMPLATE_KEY) {
    const message = `${operator.name} takes the * in ${quote(written)} literally`;
    const fix = "For a pattern, use StringLike or StringNotLike; for the character itself, write ${*}";
    yield { code: "wildcard_as_text", path, message, fix };
  }
  if (written !== written.trim() || (key === NAMES_KEY && /^\w+:\s/.test(written))) {
    const message = `The space around ${quote(written)} counts as part of the value`;
    yield { code: "value_padded", path, message, fix: "Remove it" };
  }
  if (CALLER_KEYS.includes(key) && NOT_A_CALLER.test(formatGlob(widestGlob(value)))) {
    const message = `${name} holds a user's or a role's ARN, never a session's or a group's`;
    const fix =
      "Write arn:aws:iam::ACCOUNT:role/NAME; tell sessions apart by aws:userid, and groups by a tag";
    yield { code: "arn_not_a_caller", path, message, fix };
  }
}

export function* doubtfulValues({ statements }: Review): Generator<Problem> {
  for (const condition of statements.flatMap(({ conditions }) => conditions)) {
    if (!condition.operator.comparison.variables) continue;
    for (const located of condition.values) {
      const problem = impossibility(condition, located);
      if (!problem) yield* doubtsAbout(condition, located);
      else if (isSpare(condition, located.value))
        yield { ...problem, code: "value_needless", fix: "Remove it" };
    }
  }
}
