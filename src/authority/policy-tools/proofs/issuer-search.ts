import type { CertificateRequest, Issuer } from "../../../api/policy-tools/reach.js";
import { judge, type Resource } from "../../../core/judge.js";
import { isKeyOf, type KeySource, type RequestContext } from "../../../policy/index.js";
import {
  type ExampleRequest,
  type KeyConstraint,
  type Query,
  type Side,
  usualConstraintOn,
  type Work,
} from "../../../policy/proof/index.js";
import type { Config } from "../../../store/config.js";
import type { Draft, Template } from "../../../templates/index.js";
import { only, replaced } from "./contexts.js";
import { draftOf, plainRequest, requestWith } from "./example-request.js";
import { decideByKnownKeys, ISSUE, issuanceQuery, keysFixedBy } from "./issuance-query.js";
import { describesCaller, guisesAt, type Principal, sidesOf } from "./principals.js";
import { keysReadOn, type Prover } from "./prover.js";
import { bears, type Carrier, markInNames, marksOn, type Quarry } from "./targets.js";

/** Where certificates could come from. */
export interface Estate {
  config: Config;
  now: Date;
  /** Undefined stands for any CA, where there is no gateway to ask. */
  cas: readonly (Resource | undefined)[];
  templates: readonly Template[];
  /** Of an ordinary request. An example keeps to these if it can. */
  originKeys: RequestContext;
  /** Whether the CA would sign it, policy aside. */
  accepts(ca: Resource, draft: Draft): boolean;
}

export type Finding = Issuer | "none" | "unknown";

/** One principal at one CA. */
interface Place {
  principal: Principal;
  ca: Resource | undefined;
  sides: Side[];
  keys: Set<string>;
}

const CIRCUMSTANCES: readonly KeySource[] = ["origin", "keygen", "device"];
const OF_THE_CA: readonly KeySource[] = ["ca", "resourceTags"];
const STEPS_PER_TRY = 300;

function producibleConstraintOn(key: string): KeyConstraint | undefined {
  return key === "pki:keysize"
    ? { shape: "single", values: ["256", "384", "521", "2048", "3072", "4096"] }
    : usualConstraintOn(key);
}

/** The plainest first. */
function plainness({ name, isCa, passthrough }: Template): number {
  return Number(isCa) * 4 + Number(passthrough !== "none") * 2 + Number(name !== "EndEntityCertificate");
}

/**
 * Decides who can get one thing. "None" is the prover's word, over more requests than there really are.
 * An issuer is shown by a real draft, which `judge` has allowed. Whatever lies between is unknown.
 */
export class IssuerSearch {
  readonly #estate: Estate;
  readonly #quarry: Quarry;
  readonly #prover: Prover;
  readonly #templates: Template[];
  readonly #drafts = new Map<string, Draft | undefined>();

  constructor(estate: Estate, quarry: Quarry, prover: Prover) {
    this.#estate = estate;
    this.#quarry = quarry;
    this.#prover = prover;
    // A root template only renews a CA's own certificate, for a key that the caller does not have.
    this.#templates = estate.templates
      .filter(({ isCa, isRoot }) => !isRoot && (isCa || !quarry.needsCa))
      .sort((left, right) => plainness(left) - plainness(right));
  }

  *find(principal: Principal): Work<Finding> {
    const { config, cas, now } = this.#estate;
    let finding: Finding = "none";
    for (const ca of cas) {
      for (const guise of ca ? guisesAt(config, principal, ca, now) : [principal]) {
        const here = yield* this.#findAt(this.#placeOf(guise, ca));
        if (typeof here === "object") return here;
        if (here === "unknown") finding = here;
      }
    }
    return finding;
  }

  /** Whether it is not ruled out, with no regard to templates. */
  *isConceivable(principal: Principal): Work<boolean> {
    for (const ca of this.#estate.cas) if (yield* this.#isOpen(this.#placeOf(principal, ca))) return true;
    return false;
  }

  #placeOf(principal: Principal, ca: Resource | undefined): Place {
    const sides = sidesOf(principal, ca);
    return { principal, ca, sides, keys: keysReadOn(sides) };
  }

  #query({ sides, ca, keys }: Place, carriers: readonly Carrier[], known: RequestContext): Query {
    const { config, now } = this.#estate;
    const requires = [{ anyOf: carriers.map((carrier) => marksOn(keys, carrier)) }];
    return issuanceQuery({ config, now, sides, ca: ca?.arn, known, requires });
  }

  *#isOpen(place: Place): Work<boolean> {
    const known: RequestContext = this.#quarry.needsCa ? { "pki:IsCa": "true" } : {};
    if (!this.#mayAllow(place, known)) return false;
    const query = this.#query(place, this.#quarry.carriers, known);
    const mark = place.keys.has("pki:names") ? markInNames(this.#quarry) : undefined;
    if (mark && (yield* this.#prover.ask({ ...query, requires: [mark] })).result === "none") return false;
    return (yield* this.#prover.ask(query)).result !== "none";
  }

  #mayAllow(place: Place, known: RequestContext): boolean {
    return decideByKnownKeys(this.#query(place, [], known)) !== "denied";
  }

  *#findAt(place: Place): Work<Finding> {
    if (!(yield* this.#isOpen(place))) return "none";
    let finding: Finding = "none";
    for (const template of this.#templates) {
      yield* this.#prover.spend(STEPS_PER_TRY);
      const variants = keysFixedBy(template, place.keys).filter((known) => this.#mayAllow(place, known));
      if (variants.length === 0) continue;
      const plain = yield* this.#tryPlainRequests(place, template);
      if (plain) return plain;

      for (const known of variants) {
        for (const carrier of this.#quarry.carriers) {
          const query = this.#query(place, [carrier], known);
          if ((yield* this.#prover.ask(query)).result === "none") continue;
          const issuer = yield* this.#realise(place, template, carrier, query);
          if (issuer) return issuer;
          finding = "unknown";
        }
      }
    }
    return finding;
  }

  *#tryPlainRequests(place: Place, template: Template): Work<Issuer | undefined> {
    const { text, carriers } = this.#quarry;
    const requests = carriers.flatMap(({ samples }) => samples.map((names) => plainRequest(template, names)));
    // The name may come in only through a placeholder.
    const filled = [...(template.custom?.placeholders.keys() ?? [])].flatMap((name) =>
      [{}, { subject: ["O=Example"] }].map((names) => {
        const request = plainRequest(template, names);
        return { ...request, values: { ...request.values, [name]: text } };
      }),
    );
    for (const request of [...requests, ...filled]) {
      const issuer =
        place.ca && (yield* this.#try(place, template, request, { resource: place.ca.arn, context: {} }));
      if (issuer) return issuer;
    }
    return undefined;
  }

  /** Asks for keys that a request could have, from the usual place if that will do, and tries to bring them about. */
  *#realise(place: Place, template: Template, carrier: Carrier, query: Query): Work<Issuer | undefined> {
    for (const origin of [this.#estate.originKeys, {}]) {
      const context = { ...origin, ...query.context };
      const answer = yield* this.#prover.ask({ ...query, context, constraintOn: producibleConstraintOn });
      if (answer.result !== "found") continue;
      const { example } = answer;
      for (const names of [{}, ...carrier.samples]) {
        const issuer = yield* this.#try(
          place,
          template,
          requestWith(template, example.context, names),
          example,
        );
        if (issuer) return issuer;
      }
    }
    return undefined;
  }

  /** Undefined unless it has the quarry. */
  #draft(template: Template, request: CertificateRequest): Draft | undefined {
    const key = JSON.stringify(request);
    if (!this.#drafts.has(key)) {
      const draft = draftOf(template, request, this.#estate.now);
      this.#drafts.set(key, draft && bears(this.#quarry, draft.policyKeys) ? draft : undefined);
    }
    return this.#drafts.get(key);
  }

  *#try(
    { principal, ca, keys }: Place,
    template: Template,
    request: CertificateRequest,
    chosen: Omit<ExampleRequest, "action">,
  ): Work<Issuer | undefined> {
    yield* this.#prover.spend(STEPS_PER_TRY);
    const draft = this.#draft(template, request);
    if (!draft) return undefined;

    const { originKeys } = this.#estate;
    const session = only(chosen.context, (key) => describesCaller(key) && principal.chooses(key));
    const circumstances = only(chosen.context, (key) => keys.has(key) && isKeyOf(CIRCUMSTANCES, key));
    const resource = ca ?? {
      arn: chosen.resource,
      keys: only(chosen.context, (key) => isKeyOf(OF_THE_CA, key)),
    };
    const caller = { ...principal.caller, context: replaced(principal.caller.context, session) };
    const given = { ...replaced(originKeys, circumstances), ...draft.policyKeys };
    const { decision, context } = judge(caller, { action: ISSUE, resource, context: given });
    if (decision.decision !== "allowed" || !this.#estate.accepts(resource, draft)) return undefined;

    const unusual = Object.entries(circumstances).filter(([name, value]) => originKeys[name] !== value);
    const needs = { ...session, ...Object.fromEntries(unusual) };
    const example = { action: ISSUE, resource: resource.arn, context, request, needs };
    return { arn: caller.arn, example, statements: decision.statements };
  }
}
