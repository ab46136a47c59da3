import { LISTING_ACTIONS } from "../../../policy/catalogue/supplied-keys.js";
import type { Action, RequestContext } from "../../../policy/index.js";
import { nameKeys } from "../../../templates/index.js";
import { Generaliser, literal, nameFamily, resourceFamily } from "./patterns.js";

export interface Use {
  action: Action;
  resource: string;
  context: RequestContext;
}

type Conditions = Record<string, Record<string, unknown>>;

interface Statement {
  Effect: "Allow";
  Action: string[];
  Resource: string[];
  Condition?: Conditions;
}

const ISSUING: readonly Action[] = ["acm-pca:IssueCertificate", "pki:GenerateKey"];
const GRANTING: readonly Action[] = ["pki:PutUser", "pki:PutRole", "pki:PutGroup"];
/** Under a passthrough template the request chooses these. */
const PASSED_THROUGH = ["pki:KeyUsages", "pki:ExtendedKeyUsages", "pki:ExtensionOids"];
const MAXIMA = ["pki:ValidityDays", "pki:BackdateMinutes"];

const valuesOf = (context: RequestContext, key: string): readonly string[] => [context[key] ?? []].flat();

/** Requests that one statement will cover: one action and, for issuing, one template. */
class Habit {
  readonly #action: Action;
  readonly #own: string;
  readonly #resources: Generaliser;
  readonly #names = new Generaliser(nameFamily);
  readonly #maxima = new Map<string, number>();
  /** For each key that is held to what was seen: its values, and whether a request ever lacked it. */
  readonly #seen = new Map<string, { values: Set<string>; wasAbsent: boolean }>();

  constructor(action: Action, own: string) {
    this.#action = action;
    this.#own = own;
    this.#resources = new Generaliser(resourceFamily, action.includes("Batch") ? 0 : undefined);
  }

  get size(): number {
    return this.#resources.size + this.#names.size;
  }

  add({ resource, context }: Use): void {
    this.#resources.add(resource);
    const isIssuing = ISSUING.includes(this.#action);
    const keys = isIssuing
      ? ["acm-pca:TemplateArn", ...(context["pki:Passthrough"] === "none" ? [] : PASSED_THROUGH)]
      : GRANTING.includes(this.#action)
        ? ["pki:AttachedPolicies", "pki:PermissionsBoundary"]
        : ["pki:IssuedTo"];
    for (const key of keys) {
      const seen = this.#seen.get(key) ?? { values: new Set(), wasAbsent: false };
      for (const value of valuesOf(context, key)) seen.values.add(value);
      seen.wasAbsent ||= valuesOf(context, key).length === 0;
      this.#seen.set(key, seen);
    }
    if (!isIssuing) return;
    for (const name of context["pki:Names"] ?? nameKeys(context)["pki:Names"] ?? []) this.#names.add(name);
    for (const key of MAXIMA)
      this.#maxima.set(key, Math.max(this.#maxima.get(key) ?? 0, Number(context[key])));
  }

  statement(): Statement {
    const conditions: Conditions = {};
    const demand = (operator: string, key: string, value: unknown): void => {
      conditions[operator] = { ...conditions[operator], [key]: value };
    };
    for (const [key, { values, wasAbsent }] of this.#seen) {
      const listed = [...values].sort().map(literal);
      if (key === "pki:IssuedTo") {
        if (!wasAbsent && values.size === 1 && values.has(this.#own))
          demand("ArnEquals", key, "${aws:PrincipalArn}");
      } else if (key === "pki:PermissionsBoundary" || key === "acm-pca:TemplateArn") {
        if (!wasAbsent) demand("ArnEquals", key, listed);
      } else if (values.size === 0) {
        demand("Null", key, "true");
      } else {
        demand(`ForAllValues:StringEquals${wasAbsent ? "IfExists" : ""}`, key, listed);
        if (!wasAbsent) demand("Null", key, "false");
      }
    }
    if (this.#names.size > 0) demand("ForAllValues:StringLike", "pki:Names", this.#names.patterns());
    for (const [key, most] of this.#maxima) demand("NumericLessThanEquals", key, most);

    // A list's event names just one of the CAs that it spans.
    const resources = this.#resources.patterns();
    const isAnywhere = LISTING_ACTIONS.includes(this.#action) || resources.includes(literal("*"));
    const Condition = Object.keys(conditions).length > 0 ? conditions : undefined;
    return { Effect: "Allow", Action: [this.#action], Resource: isAnywhere ? ["*"] : resources, Condition };
  }
}

/** What one principal was seen to do, and the policy that allows that and little else. */
export class Usage {
  readonly #own: string;
  readonly #habits = new Map<string, Habit>();

  /** `own` is the principal's ARN. */
  constructor(own: string) {
    this.#own = own;
  }

  /** Roughly, the patterns that the policy would have. */
  get size(): number {
    return [...this.#habits.values()].reduce((sum, { size }) => sum + size, 0);
  }

  add(use: Use): void {
    const { action, context } = use;
    const key = ISSUING.includes(action) ? `${action} ${context["acm-pca:TemplateArn"]}` : action;
    const habit = this.#habits.get(key) ?? new Habit(action, this.#own);
    habit.add(use);
    this.#habits.set(key, habit);
  }

  /** Statements that differ only in their action become one. Undefined if nothing was seen. */
  document(): Record<string, unknown> | undefined {
    const statements = new Map<string, Statement>();
    for (const key of [...this.#habits.keys()].sort()) {
      const statement = (this.#habits.get(key) as Habit).statement();
      const scope = JSON.stringify([statement.Resource, statement.Condition]);
      const twin = statements.get(scope);
      if (twin) twin.Action.push(...statement.Action);
      else statements.set(scope, statement);
    }
    if (statements.size === 0) return undefined;
    return JSON.parse(JSON.stringify({ Version: "2012-10-17", Statement: [...statements.values()] }));
  }
}
