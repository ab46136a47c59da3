import type { Resource } from "../../../core/judge.js";
import { holdersOfEdits } from "../../../identity/caller-as-holder.js";
import type { Holder } from "../../../identity/holders.js";
import { policiesIn } from "../../../identity/policies.js";
import { type Action, compilePolicy, type Policy } from "../../../policy/index.js";
import type { Principals } from "../../../policy/principals.js";
import { Naming, namingOf } from "../../../policy/principals.js";
import type { Side, Work } from "../../../policy/proof/index.js";
import type { Config } from "../../../store/config.js";
import { roleResource } from "../../iam/roles.js";
import { decideByKnownKeys } from "./issuance-query.js";
import type { Estate, IssuerSearch } from "./issuer-search.js";
import { guisesAt, type Principal, sidesOf } from "./principals.js";
import type { Prover } from "./prover.js";

// Ways to a certificate that take a step first. Both lists err towards too many.

const MAX_ASSUMERS = 100;
const STEPS_PER_CANDIDATE = 100;

function allowsSome(policies: readonly Policy[], actions: readonly Action[]): boolean {
  return policies.some(({ statements }) =>
    statements.some(
      (each) => each.effect === "Allow" && actions.some((action) => each.actions.covers(action)),
    ),
  );
}

function allowedIn({ policy }: Resource): Principals[] {
  return (policy?.statements ?? []).flatMap(({ effect, principals }) =>
    effect === "Allow" && principals ? [principals] : [],
  );
}

/** False if, by names and actions alone, the principal could never assume the role. */
export function mayAdmit(role: Resource, { caller }: Principal): boolean {
  const naming = Math.max(
    Naming.none,
    ...allowedIn(role).map((each) => namingOf(each, "Allow", caller.principal)),
  );
  return naming === Naming.account
    ? allowsSome(caller.policies.identity, ["sts:AssumeRole"])
    : naming !== Naming.none;
}

/** The providers, CAs and anchors that its trust policy allows, then the users and roles that it may admit. */
export function* assumersOf(
  { config, now }: Estate,
  roleArn: string,
  everyone: readonly Principal[],
  prover: Prover,
): Work<string[]> {
  const role = roleResource(config, roleArn);
  const found = new Set(
    allowedIn(role)
      .flatMap(({ entries }) => entries)
      .flatMap(({ type, value }) => (type === "Federated" ? [value] : [])),
  );
  const mayAssume = (principal: Principal): boolean =>
    decideByKnownKeys({
      allowedBy: sidesOf(principal, role),
      actions: ["sts:AssumeRole"],
      resource: roleArn,
    }) !== "denied";

  for (const principal of everyone) {
    if (found.size >= MAX_ASSUMERS) break;
    const guises = guisesAt(config, principal, role, now).filter((guise) => mayAdmit(role, guise));
    yield* prover.spend(guises.length > 0 ? STEPS_PER_CANDIDATE : 1);
    if (guises.some(mayAssume)) found.add(principal.caller.arn);
  }
  return [...found];
}

const TEAM_EDITS: readonly Action[] = [
  "pki:PutPolicy",
  "pki:PutUser",
  "pki:PutRole",
  "pki:PutGroup",
  "pki:CreateAccessKey",
];
const EDITS: readonly Action[] = [
  ...TEAM_EDITS,
  ...(["pki:PutGuardrails", "pki:PutTemplate", "pki:PutProvider", "pki:PutTrustAnchor"] as const),
  ...([
    "acm-pca:PutPolicy",
    "acm-pca:DeletePolicy",
    "acm-pca:TagCertificateAuthority",
    "acm-pca:UntagCertificateAuthority",
  ] as const),
];
const TAGGING = EDITS.filter((action) => /tagCertificateAuthority$/i.test(action));

/** A key for oneself brings nothing new. */
const BUT_OWN_KEYS = compilePolicy(
  {
    Version: "2012-10-17",
    Statement: [
      { Effect: "Allow", Action: "*", Resource: "*" },
      { Effect: "Deny", Action: "pki:CreateAccessKey", Resource: "arn:aws:iam::*:user/${aws:username}" },
    ],
  },
  { name: "others" },
);

/** The most that an admin's team could be given. It chooses its members' names, where a variable brings those in. */
function ceilingOf(principal: Principal, { policies, context, principal: who }: Holder): Principal {
  const variables = policiesIn(policies)
    .flatMap(({ statements }) => statements)
    .flatMap(({ conditions }) => conditions.flatMap(({ reads }) => reads.slice(1)));
  const chooses = (key: string): boolean =>
    /^aws:(username|userid|principalarn)$/.test(key) && variables.includes(key);
  return {
    ...principal,
    chooses,
    caller: { ...principal.caller, policies, context, principal: who, holders: [] },
  };
}

/** An action by which the principal might give itself the quarry. */
export function* editOpenTo(
  config: Config,
  principal: Principal,
  search: IssuerSearch,
  prover: Prover,
): Work<Action | undefined> {
  const { caller } = principal;
  if (!allowsSome(caller.policies.identity, EDITS)) return undefined;
  const holders = holdersOfEdits(config, caller);
  let actions = holders.length > 0 ? TEAM_EDITS : EDITS;
  for (const holder of holders) {
    if (!(yield* search.isConceivable(ceilingOf(principal, holder)))) actions = [];
  }
  // Whatever its boundary, it may be allowed to give a CA the tags that its policies ask for.
  if (holders.length > 0) actions = [...actions, ...TAGGING];

  const sides = sidesOf(principal);
  const others = { ...(sides[0] as Side), policies: { identity: [BUT_OWN_KEYS] } };
  for (const action of actions) {
    if (!allowsSome(caller.policies.identity, [action])) continue;
    if ((yield* prover.ask({ allowedBy: [...sides, others], actions: [action] })).result !== "none")
      return action;
  }
  return undefined;
}
