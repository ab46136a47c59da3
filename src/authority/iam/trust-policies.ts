import { badInput, quote } from "../../common/errors.js";
import { formatPath } from "../../common/json.js";
import { PROVIDERS } from "../../identity/oidc/provider.js";
import { iamArn, type RoleRecord } from "../../identity/records.js";
import type { Condition } from "../../policy/conditions.js";
import { type Action, compilePolicy, type Policy } from "../../policy/index.js";
import type { Statement } from "../../policy/model.js";
import { loadPolicy } from "../../policy/stored.js";
import type { PolicyValue } from "../../policy/variables.js";
import { type Config, cachedPer, type Entry } from "../../store/config.js";
import { checkReferences } from "./policy-uses.js";

export const trustPolicyOf: (role: Entry<RoleRecord>) => Policy = cachedPer(({ name, version, body }) =>
  loadPolicy(body.trustPolicy, { name: `trust/${name}`, version, kind: "trust" }),
);

function federated({ principals }: Statement): string[] {
  return principals?.entries.flatMap(({ type, value }) => (type === "Federated" ? [value] : [])) ?? [];
}

function providersIn(config: Config, statement: Statement): string[] {
  const prefix = iamArn(config, "oidc-provider", "");
  return federated(statement).flatMap((arn) => (arn.startsWith(prefix) ? [arn.slice(prefix.length)] : []));
}

/** The names of the OIDC providers that a role's trust policy mentions. */
export function providersOf(config: Config, role: Entry<RoleRecord>): string[] {
  return trustPolicyOf(role).statements.flatMap((statement) => providersIn(config, statement));
}

export function allowsAction({ effect, actions }: Statement, action: Action): boolean {
  return effect === "Allow" && actions.covers(action);
}

/** Claims that say whose workload it is. Others, such as a branch's name, any stranger can choose. */
const OWNER_CLAIMS = [
  ...["sub", "email", "hd", "tid", "oid"],
  ...["repository", "repository_id", "repository_owner", "repository_owner_id"],
  ...["project_path", "project_id", "namespace_path", "namespace_id"],
];

/** How every subject of GitHub, GitLab, Kubernetes, HCP Terraform or SPIFFE begins. */
const COMMON_BEGINNINGS = ["repo:", "project_path:", "system:serviceaccount:", "organization:", "spiffe://"];

function pinsOwner({ parts, written }: PolicyValue): boolean {
  const open = parts.findIndex((part) => typeof part !== "string");
  if (open === -1 || /^\*@[\w.-]+$/.test(written)) return true;
  const beginning = parts.slice(0, open).join("").toLowerCase();
  return !COMMON_BEGINNINGS.some((common) => common.startsWith(beginning));
}

function narrowsSubjects({ key, operator, values }: Condition, provider: string): boolean {
  const claim = OWNER_CLAIMS.find((name) => key === `${provider.toLowerCase()}:${name}`);
  if (!claim || operator.negated || operator.isNull) return false;
  // These hold for a token that lacks the claim. None lacks `sub`.
  if (claim !== "sub" && (operator.ifExists || operator.qualifier === "ForAllValues")) return false;
  return (
    /Equals|Like/.test(operator.name) &&
    !/Than/.test(operator.name) &&
    values.every(({ value }) => pinsOwner(value))
  );
}

const CERTIFICATE_ISSUER =
  /^arn:aws:(acm-pca:[\w-]+:\d{12}:certificate-authority|iam::\d{12}:trust-anchor)\/./;

function checkStatement(config: Config, statement: Statement): void {
  const field = formatPath(["trustPolicy", ...statement.path]);
  const providerPrefix = iamArn(config, "oidc-provider", "");
  const stranger = federated(statement).find(
    (arn) => !arn.startsWith(providerPrefix) && !CERTIFICATE_ISSUER.test(arn),
  );
  if (stranger !== undefined) {
    const detail = `${quote(stranger, 300)} is not the ARN of a provider (${providerPrefix}ISSUER), CA or trust anchor`;
    throw badInput("policy_invalid", detail, { field });
  }

  const providers = providersIn(config, statement);
  checkReferences(config, PROVIDERS, providers, field);
  if (!allowsAction(statement, "sts:AssumeRoleWithWebIdentity") || statement.sid?.startsWith("AnySubject"))
    return;
  const open = providers.find((name) => !statement.conditions.some((test) => narrowsSubjects(test, name)));
  if (open === undefined) return;
  throw badInput(
    "trust_policy_too_open",
    `${field} admits anyone who can get a token from ${open}. Add a condition on "${open}:sub" that names ` +
      'your own subjects or, if you mean it, give the statement the Sid "AnySubject"',
    { field },
  );
}

/** For saving. Nothing tells a public issuer from a private one, so all are taken for public. */
export function checkTrustPolicy(config: Config, document: unknown): void {
  const { statements } = compilePolicy(document, { name: "trustPolicy", kind: "trust", strict: true });
  for (const statement of statements) checkStatement(config, statement);
}
