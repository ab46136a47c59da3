import { evaluate, isKeyOf } from "../../../policy/index.js";
import {
  type Answer,
  type ExampleRequest,
  findPlausibleRequest,
  type Query,
  requestFor,
  type Side,
  type Work,
} from "../../../policy/proof/index.js";
import type { Config } from "../../../store/config.js";
import { CAS, caArn, findCa } from "../../cas/record.js";
import { usableTemplates } from "../../templates/templates.js";
import { only } from "./contexts.js";
import { draftOf, requestWith } from "./example-request.js";
import { ISSUE } from "./issuance-query.js";
import { keysReadOn, type Prover } from "./prover.js";
import { realRequests } from "./real-requests.js";
import type { Sight } from "./sight.js";

export type Difference = Required<Pick<Query, "allowedBy">> &
  Pick<Query, "actions" | "resource"> & { deniedBy: readonly Side[] };

/** Finds a request that some sides allow and others do not, and makes it one that this gateway could be sent. */
export class Differences {
  readonly #config: Config;
  readonly #now: Date;
  readonly #prover: Prover;
  readonly #sight: Sight;
  /** The same side for the same keys, so that answers can be shared. */
  readonly #realSides = new Map<string, Side>();

  constructor({ config, now, prover, sight }: { config: Config; now: Date; prover: Prover; sight: Sight }) {
    this.#config = config;
    this.#now = now;
    this.#prover = prover;
    this.#sight = sight;
  }

  /** An example has the keys that the policies read, the first side's own among them. */
  *find(difference: Difference): Work<Answer> {
    const keys = keysReadOn([...difference.allowedBy, ...difference.deniedBy]);
    const allowedBy = [...difference.allowedBy, this.#realSide([...keys].sort())];
    const answer = yield* this.#prover.ask({ ...difference, allowedBy }, findPlausibleRequest);
    if (answer.result !== "found") return answer;

    const shows = (request: ExampleRequest): boolean => {
      const allows = (side: Side): boolean =>
        evaluate(side.policies, requestFor(side, request)).decision === "allowed";
      return allowedBy.every(allows) && !difference.deniedBy.every(allows);
    };
    const placed =
      (difference.resource === undefined && this.#onRealCas(answer.example).find(shows)) || answer.example;
    const drafted = this.#asDrafts(placed).find(shows) ?? placed;
    const { action, resource, context } = requestFor(allowedBy[0] as Side, drafted);
    return { ...answer, example: { action, resource, context: only(context, (key) => keys.has(key)) } };
  }

  #realSide(keys: readonly string[]): Side {
    const side = this.#realSides.get(keys.join()) ?? realRequests(keys);
    this.#realSides.set(keys.join(), side);
    return side;
  }

  #onRealCas(example: ExampleRequest): ExampleRequest[] {
    if (!example.resource.includes(":certificate-authority/")) return [];
    return [findCa(this.#config).arn, ...this.#config.list(CAS).map(({ name }) => caArn(this.#config, name))]
      .map((arn) => findCa(this.#config, arn))
      .filter((ca) => this.#sight.couldSeeCa(ca))
      .map(({ arn, keys }) => ({
        ...example,
        resource: arn,
        context: { ...only(example.context, (key) => !isKeyOf(["ca"], key)), ...keys },
      }));
  }

  /** With names that agree with each other, as a real draft's do. */
  #asDrafts(example: ExampleRequest): ExampleRequest[] {
    const { action, context } = example;
    const templates = usableTemplates(this.#config);
    const template =
      templates.find(({ arn }) => arn === context["acm-pca:TemplateArn"]) ??
      templates.find(({ name }) => name === "EndEntityCertificate");
    if (action !== ISSUE || !template || template.custom) return [];
    const others = only(context, (key) => !isKeyOf(["certificate"], key));
    return [only(context, (key) => key !== "pki:dnsnames"), context].flatMap((keys) => {
      const draft = draftOf(template, requestWith(template, keys, {}), this.#now);
      return draft ? [{ ...example, context: { ...others, ...draft.policyKeys } }] : [];
    });
  }
}
