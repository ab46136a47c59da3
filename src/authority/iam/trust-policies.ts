import { badInput, quote } from "../../common/errors.js";
import { formatPath } from "../../common/json.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { PROVIDERS } from "../../identity/oidc/provider.js";
import { iamArn, ROLES, type RoleRecord } from "../../identity/records.js";
import { openingsOf } from "../../policy/checks/open-trust.js";
import { type Action, compilePolicy, type Policy } from "../../policy/index.js";
import type { Statement } from "../../policy/model.js";
import { loadPolicy } from "../../policy/stored.js";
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

const CERTIFICATE_ISSUER =
  /^arn:aws:(acm-pca:[\w-]+:\d{12}:certificate-authority|iam::\d{12}:trust-anchor)\/./;

function checkIssuers(config: Config, statement: Statement, field: string): void {
  const providerPrefix = iamArn(config, "oidc-provider", "");
  const stranger = federated(statement).find(
    (arn) => !arn.startsWith(providerPrefix) && !CERTIFICATE_ISSUER.test(arn),
  );
  if (stranger !== undefined) {
    const detail = `${quote(stranger, 300)} is not the ARN of a provider (${providerPrefix}ISSUER), CA or trust anchor`;
    throw badInput("policy_invalid", detail, { field });
  }
}

/** The signatures of the saved conditions that may or may not name an owner. */
function unknownConditionsOf(role: Entry<RoleRecord> | undefined): string[] {
  const openings = role ? trustPolicyOf(role).statements.flatMap(openingsOf) : [];
  return openings.flatMap(({ unknown }) => unknown.map(({ signature }) => signature));
}

/** For saving. A role may keep a subject of unknown form that it has, which may well name its owner, but gain none. */
export function checkTrustPolicy(
  call: Call,
  edit: ConfigEdit,
  { name, trustPolicy }: { name: string; trustPolicy: unknown },
): void {
  const { statements } = compilePolicy(trustPolicy, { name: "trustPolicy", kind: "trust", strict: true });
  const kept = unknownConditionsOf(edit.base.get(ROLES, name));
  for (const statement of statements) {
    const field = formatPath(["trustPolicy", ...statement.path]);
    checkIssuers(edit.config, statement, field);
    checkReferences(call, edit, { kind: PROVIDERS, names: providersIn(edit.config, statement), field });
    for (const { message, fix, unknown } of openingsOf(statement)) {
      if (unknown.some(({ signature }) => kept.includes(signature))) continue;
      throw badInput("trust_policy_too_open", `${field}: ${message}. ${fix}`, { field });
    }
  }
}
