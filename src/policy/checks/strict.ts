import { distance } from "fastest-levenshtein";
import { quote } from "../../common/errors.js";
import { ACTIONS, AWS_ONLY_ACTIONS, RESOURCE_TYPES } from "../catalogue/actions.js";
import { formatGlob, matchGlob, parseGlob, splitArnPattern } from "../glob.js";
import type { Statement } from "../model.js";
import type { PrincipalEntry } from "../principals.js";
import type { Located, Problem } from "../problem.js";
import { suggest } from "../reader.js";
import { isVariable, type PolicyValue } from "../variables.js";
import { impossibleConditions } from "./absent-keys.js";
import { conditionProblems, variableProblems } from "./strict-conditions.js";

const OUR_SERVICES = ["acm-pca", "pki", "sts"];
const ACTION_NAMES: readonly string[] = ACTIONS.map(({ name }) => name);
const REAL_ACTIONS = [...ACTION_NAMES, ...AWS_ONLY_ACTIONS].map((name) => name.toLowerCase());

function matchesRealAction(pattern: string): boolean {
  const glob = parseGlob(pattern);
  return REAL_ACTIONS.some((name) => matchGlob(glob, name));
}

/** Other services' actions pass, so that a policy written for AWS can be saved unchanged. */
function* actionProblems({ value, path }: Located<string>): Generator<Problem> {
  const [service = "", name] = value.toLowerCase().split(":");
  if (name === undefined) return;

  if (OUR_SERVICES.includes(service)) {
    if (matchesRealAction(`${service}:${name}`)) return;
    // The same operation under another prefix is a better guess than a similar name under this one.
    const namesakes = ACTION_NAMES.filter((action) => action.toLowerCase().endsWith(`:${name}`));
    const fix = suggest(value, namesakes.length > 0 ? namesakes : ACTION_NAMES, "See the list of actions");
    yield { code: "action_unknown", path, message: `${quote(value)} matches no action`, fix };
  } else if (distance(service, "acm-pca") <= 2) {
    const fix = `Did you mean "acm-pca:${value.slice(service.length + 1)}"?`;
    yield { code: "action_unknown", path, message: `${quote(service)} is not a service`, fix };
  }
}

function* resourceProblems(pattern: Located<PolicyValue>): Generator<Problem> {
  yield* variableProblems(pattern);
  const { value, path } = pattern;
  const [, , service, , , resource] = splitArnPattern(value.parts).map((field) =>
    formatGlob(field.map((part) => (isVariable(part) ? "*" : part))),
  );
  if ((service !== "acm-pca" && service !== "pki") || resource === undefined) return;

  const types = Object.keys(RESOURCE_TYPES).filter((type) =>
    RESOURCE_TYPES[type as keyof typeof RESOURCE_TYPES].startsWith(`arn:aws:${service}:`),
  );
  const [literalStart = "", afterWildcard] = resource.split(/[*?]/);
  const fits = (type: string): boolean =>
    literalStart.startsWith(`${type}/`) ||
    (afterWildcard !== undefined && `${type}/`.startsWith(literalStart));
  if (types.some(fits)) return;
  const fix = `After the fifth colon, write ${types.map((type) => `"${type}/..."`).join(" or ")}`;
  yield { code: "resource_unknown", path, message: `${quote(value.written)} matches no resource`, fix };
}

/** Issuing is authorized on the CA, so a template named as its resource never matches. */
function* templateAsResource({ actions, resources }: Statement): Generator<Problem> {
  if (!resources || actions.negated || !actions.patterns.every(({ value }) => /^acm-pca:/i.test(value)))
    return;
  const [first] = resources.patterns;
  if (first && resources.patterns.every(({ value }) => value.written.includes(":template/"))) {
    const message = "acm-pca actions are authorized on a CA, never on a template";
    const fix = "Name the CA here, and the template in a condition on acm-pca:TemplateArn";
    yield { code: "resource_unknown", path: first.path, message, fix };
  }
}

const AWS_PRINCIPAL = /^(\*|\d{12}|arn:aws:iam::\d{12}:(root|(user|role)\/.+)|arn:aws:sts::\d{12}:\S+\/.+)$/;

function* principalProblems({ type, value, path }: PrincipalEntry): Generator<Problem> {
  if (value.includes("${") || (type === "AWS" && !AWS_PRINCIPAL.test(value))) {
    const fix =
      "Give an account id, or the ARN of a user, role or session; groups and variables cannot be used";
    yield { code: "principal_invalid", path, message: `${quote(value)} names no principal`, fix };
  } else if (type === "Federated" && value.includes("://")) {
    const fix = "Write arn:aws:iam::ACCOUNT:oidc-provider/ISSUER, with the issuer's URL less its https://";
    yield { code: "principal_invalid", path, message: `${quote(value)} names no provider`, fix };
  }
}

/** What is grammatical, yet would silently never fire. Lazy, as saving needs only the first. */
export function* strictProblems(statements: readonly Statement[]): Generator<Problem> {
  for (const statement of statements) {
    for (const action of statement.actions.patterns) yield* actionProblems(action);
    for (const resource of statement.resources?.patterns ?? []) yield* resourceProblems(resource);
    yield* templateAsResource(statement);
    for (const principal of statement.principals?.entries ?? []) yield* principalProblems(principal);
    for (const condition of statement.conditions) yield* conditionProblems(condition);
    yield* impossibleConditions(statement);
  }
}
