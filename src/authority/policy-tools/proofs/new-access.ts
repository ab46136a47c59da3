import type { NewAccess } from "../../../api/policy-tools/reach.js";
import type { Call } from "../../../core/call.js";
import type { ConfigEdit } from "../../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../../core/judge.js";
import { resolveCaller } from "../../../identity/caller.js";
import { compiledPolicy, UNLIMITED } from "../../../identity/policies.js";
import { iamArn, POLICIES, ROLES, USERS } from "../../../identity/records.js";
import { ACTIONS, type Action, canonicalKey, sourcesOf } from "../../../policy/index.js";
import { finishInTurns, type Side, type Work } from "../../../policy/proof/index.js";
import type { Config } from "../../../store/config.js";
import { CAS, findCa } from "../../cas/record.js";
import { usesOfPolicy } from "../../iam/policy-uses.js";
import { principalResource } from "../../iam/principals.js";
import { roleResource } from "../../iam/roles.js";
import { deviceCaller } from "../../networks/admission.js";
import { networkResource } from "../../networks/networks.js";
import { NETWORKS } from "../../networks/record.js";
import { usableTemplates } from "../../templates/templates.js";
import { type Difference, Differences } from "./differences.js";
import { estateOf } from "./estate.js";
import { mayAdmit } from "./indirect.js";
import { ISSUE } from "./issuance-query.js";
import { IssuerSearch } from "./issuer-search.js";
import {
  describesCaller,
  guisesAt,
  isIn,
  type Principal,
  principalOf,
  referencesIn,
  sidesOf,
} from "./principals.js";
import { keysReadOn, Prover } from "./prover.js";
import { Sight } from "./sight.js";
import { ANY_NAME } from "./targets.js";

const MAX_GAINS = 10;
const STEPS_PER_PRINCIPAL = 500;
const STEPS_PER_SCOPE = 20;

const actionsWhere = (isWanted: (action: (typeof ACTIONS)[number]) => boolean): Action[] =>
  ACTIONS.filter(isWanted).map(({ name }) => name);
const isAssuming = (action: Action): boolean => /^sts:(?!GetCaller)|^pki:AssumeRole/.test(action);

const ASSUMING = actionsWhere(({ name }) => isAssuming(name));
const ON_CAS = actionsWhere(({ resourceType }) => resourceType === "certificate-authority");
const ON_PRINCIPALS = actionsWhere(
  ({ name }) => sourcesOf(name).includes("resourceTags") && !ON_CAS.includes(name) && !isAssuming(name),
);
/** A role is assumed only as its trust policy allows, a network is joined only by devices, and anyone may ask who it is. */
const BY_OWN_POLICIES = actionsWhere(
  ({ name }) => !isAssuming(name) && name !== "pki:JoinNetwork" && name !== "sts:GetCallerIdentity",
);

const NOTHING: Side = { policies: { identity: [] } };

/** A part of all requests. A resource with a policy, or whose tags change, is a part by itself. */
interface Scope {
  actions: readonly Action[];
  before?: Resource;
  after?: Resource;
}

function isSame(before: readonly Side[], after: readonly Side[]): boolean {
  const keys = keysReadOn([...before, ...after]);
  const describe = ({ policies, context = {}, isKnown }: Side): unknown => [
    Object.entries(policies).map(([layer, held]) => [
      layer,
      [held ?? []].flat().map(({ name, version }) => [name, version]),
    ]),
    Object.entries(context).filter(([name]) => keys.has(canonicalKey(name))),
    [...keys].filter((key) => isKnown?.(key)),
  ];
  return JSON.stringify(before.map(describe)) === JSON.stringify(after.map(describe));
}

/** Finds what an edit would allow that is denied today, for each of those whose requests it bears on. */
class EditComparison {
  readonly #call: Call;
  readonly #before: Config;
  readonly #after: Config;
  readonly #sight: Sight;
  readonly #prover = new Prover();
  readonly #gains: NewAccess["gains"] = [];
  readonly #differences: Differences;
  #doubt: string | undefined;

  constructor(call: Call, { base, config }: ConfigEdit) {
    this.#call = call;
    this.#before = base;
    this.#after = config;
    this.#sight = new Sight(call);
    this.#differences = new Differences({ config, now: call.now, prover: this.#prover, sight: this.#sight });
  }

  *run(loosePolicy: string | undefined): Work<NewAccess> {
    const scopes = this.#scopes();
    const newTemplates = this.#newTemplateSearch();
    for (const reference of referencesIn(this.#after)) {
      if (this.#prover.isSpent)
        this.#doubt ??= "The edit bears on too many users and roles to compare them all";
      if (this.#prover.isSpent || this.#gains.length >= MAX_GAINS) break;
      yield* this.#prover.spend(STEPS_PER_PRINCIPAL);
      const principal = principalOf(this.#after, reference, this.#call.now);
      if (!(yield* this.#comparePrincipal(principal, scopes)) && newTemplates)
        yield* this.#tryTemplates(principal, newTemplates);
    }
    yield* this.#compareOutsiders();
    if (loosePolicy !== undefined) yield* this.#compareLoosePolicy(loosePolicy);

    const reason = this.#sight.withheld
      ? "It bears on users, roles, policies or CAs that you may not read"
      : this.#doubt;
    const gains = this.#gains.slice(0, MAX_GAINS);
    if (gains.length > 0) return { result: "newAccess", gains, reason };
    return { result: reason === undefined ? "noNewAccess" : "unknown", gains, reason };
  }

  #scopes(): Scope[] {
    const inBoth = (actions: readonly Action[], resourceIn: (config: Config) => Resource): Scope => ({
      actions,
      before: resourceIn(this.#before),
      after: resourceIn(this.#after),
    });
    const retagged = [USERS, ROLES].flatMap((kind) =>
      this.#after
        .list<object>(kind)
        .map(({ name }) =>
          inBoth(ON_PRINCIPALS, (config) => principalResource(config, kind.id as "user" | "role", name)),
        ),
    );
    return [
      { actions: BY_OWN_POLICIES },
      ...this.#after
        .list(CAS)
        .map(({ name }) => inBoth(ON_CAS, (config) => findCa(config, name)))
        .filter(({ after }) => after?.policy),
      ...this.#after.list(ROLES).map(({ name }) => inBoth(ASSUMING, (config) => roleResource(config, name))),
      ...retagged.filter(
        ({ before, after }) => JSON.stringify(before?.tags ?? {}) !== JSON.stringify(after?.tags),
      ),
    ];
  }

  /** Gives whether it gains something. */
  *#comparePrincipal(principal: Principal, scopes: readonly Scope[]): Work<boolean> {
    const { now } = this.#call;
    const { reference, caller } = principal;
    const existed = isIn(this.#before, reference);
    const wasAs = ({ caller: { identity } }: Principal): Principal | undefined =>
      existed
        ? principalOf(
            this.#before,
            reference,
            now,
            identity.type === "session" ? identity.sessionName : undefined,
          )
        : undefined;
    const earlier = wasAs(principal);
    const isChanged =
      !earlier || earlier.caller.record !== caller.record || !isSame(sidesOf(earlier), sidesOf(principal));

    for (const { actions, before, after } of scopes) {
      if (!isChanged && isSameResource(before, after)) continue;
      yield* this.#prover.spend(STEPS_PER_SCOPE);
      for (const guise of after ? guisesAt(this.#after, principal, after, now) : [principal]) {
        if (actions === ASSUMING && !mayAdmit(after as Resource, guise)) continue;
        const was = wasAs(guise);
        const [deniedBy, allowedBy] = [was ? sidesOf(was, before) : [NOTHING], sidesOf(guise, after)];
        if (isSame(deniedBy, allowedBy)) continue;
        const isSeen = [
          this.#sight.sees(this.#after, caller),
          !was || this.#sight.sees(this.#before, was.caller),
        ];
        if (isSeen.includes(false) || (after && !this.#seesResource(after, actions))) return false;
        if (yield* this.#ask(caller.arn, { allowedBy, deniedBy, actions, resource: after?.arn })) return true;
      }
    }
    return false;
  }

  #seesResource(resource: Resource, actions: readonly Action[]): boolean {
    if (actions === ON_CAS) return this.#sight.seesCa(resource);
    const [, type, name = ""] = /:(user|role)\/(.*)$/.exec(resource.arn) ?? [];
    return this.#sight.seesEntry(type as "user" | "role", name);
  }

  *#ask(principal: string, difference: Difference): Work<boolean> {
    const answer = yield* this.#differences.find(difference);
    if (answer.result === "unknown") this.#doubt ??= `For ${principal}: ${answer.reason}`;
    if (answer.result === "found") this.#gains.push({ principal, example: answer.example });
    return answer.result === "found";
  }

  #newTemplateSearch(): IssuerSearch | undefined {
    const known = new Set(usableTemplates(this.#before).map(({ arn }) => arn));
    if (usableTemplates(this.#after).every(({ arn }) => known.has(arn))) return undefined;
    const estate = estateOf(this.#call, this.#after, this.#sight);
    const templates = estate.templates.filter(({ arn }) => !known.has(arn));
    return new IssuerSearch({ ...estate, templates }, ANY_NAME, this.#prover);
  }

  /** A new version makes certificates that no other did. That is news to all but those who may issue anything. */
  *#tryTemplates(principal: Principal, search: IssuerSearch): Work<void> {
    if (!this.#sight.sees(this.#after, principal.caller)) return;
    const anything = { policies: { identity: UNLIMITED } };
    const resource = findCa(this.#after).arn;
    const refusal = yield* this.#prover.ask({
      allowedBy: [anything],
      deniedBy: sidesOf(principal),
      actions: [ISSUE],
      resource,
    });
    if (refusal.result === "none") return;

    const finding = yield* search.find(principal);
    if (finding === "unknown")
      this.#doubt ??= `Whether ${principal.caller.arn} can use a new template was not decided`;
    if (typeof finding !== "object") return;
    const { action, context } = finding.example;
    const shown = Object.entries(context).filter(([name]) =>
      ["acm-pca:TemplateArn", "pki:Names"].includes(name),
    );
    this.#gains.push({
      principal: finding.arn,
      example: { action, resource: finding.example.resource, context: Object.fromEntries(shown) },
    });
  }

  /** The holders of tokens and certificates, at roles; and devices, at networks. */
  *#compareOutsiders(): Work<void> {
    const { now } = this.#call;
    for (const { name } of this.#after.list(ROLES)) {
      const role = roleResource(this.#after, name);
      const named = (role.policy?.statements ?? []).flatMap(({ principals }) => principals?.entries ?? []);
      for (const providerArn of new Set(
        named.flatMap(({ type, value }) => (type === "Federated" ? [value] : [])),
      )) {
        yield* this.#compareOutsider(
          providerArn,
          ASSUMING,
          () => this.#sight.seesEntry("role", name),
          (config) => ({
            caller: resolveCaller(config, { type: "federated", providerArn, subject: "" }, now),
            resource: roleResource(config, name),
          }),
        );
      }
    }
    for (const { name } of this.#after.list(NETWORKS)) {
      const resource = networkResource(this.#after, name);
      yield* this.#compareOutsider(
        resource.arn,
        ["pki:JoinNetwork"],
        () => this.#sight.reads("pki:GetNetwork", resource),
        (config) => ({
          caller: deviceCaller(config, { network: name, issuerArn: "any", serial: "any", holders: [] }),
          resource,
        }),
      );
    }
  }

  *#compareOutsider(
    label: string,
    actions: readonly Action[],
    isSeen: () => boolean,
    placeIn: (config: Config) => { caller: Principal["caller"]; resource: Resource },
  ): Work<void> {
    const [before, after] = [placeIn(this.#before), placeIn(this.#after)];
    // Its token or certificate brings the keys that describe it.
    const sidesAt = ({ caller, resource }: typeof after): Side[] =>
      sidesOf({ reference: label, caller, chooses: describesCaller }, resource);
    const [deniedBy, allowedBy] = [sidesAt(before), sidesAt(after)];
    if (this.#gains.length >= MAX_GAINS || isSame(deniedBy, allowedBy)) return;
    if (
      !isSeen() ||
      !this.#sight.sees(this.#before, before.caller) ||
      !this.#sight.sees(this.#after, after.caller)
    )
      return;
    yield* this.#ask(label, { allowedBy, deniedBy, actions, resource: after.resource.arn });
  }

  /** A policy that binds nobody yet is compared as if it were someone's only one. */
  *#compareLoosePolicy(name: string): Work<void> {
    const arn = iamArn(this.#after, "policy", name);
    if (usesOfPolicy(this.#after, name).length > 0 || !this.#sight.reads("pki:GetPolicy", { arn })) return;
    const sideIn = (config: Config): Side => {
      const entry = config.get(POLICIES, name);
      return { policies: { identity: entry ? [compiledPolicy(entry)] : [] } };
    };
    const actions = ACTIONS.map((action) => action.name);
    yield* this.#ask(arn, { allowedBy: [sideIn(this.#after)], deniedBy: [sideIn(this.#before)], actions });
  }
}

function isSameResource(before: Resource | undefined, after: Resource | undefined): boolean {
  return before?.policy === after?.policy && before?.tags === after?.tags;
}

/** Whether the edit, which is not saved, allows anyone anything new. `policy` is one that it is all about. */
export async function newAccessBy(call: Call, edit: ConfigEdit, policy?: string): Promise<NewAccess> {
  if (!call.permits({ action: "pki:ComparePolicies", resource: WHOLE_GATEWAY }))
    return { result: "unknown", gains: [], reason: "You lack pki:ComparePolicies" };
  return finishInTurns(new EditComparison(call, edit).run(policy));
}
