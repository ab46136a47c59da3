import { ACTIONS, RESOURCE_TYPES } from "../catalogue/actions.js";
import { type ConditionKeyInfo, type KeyType, keyInfo } from "../catalogue/keys.js";
import { isRepeatableKey } from "../catalogue/subject.js";
import { supplies } from "../catalogue/supplied-keys.js";
import { compilePolicy } from "../compile.js";
import { HOST_NAMES_KEY, NAMES_KEY } from "../hosts.js";
import { DEFAULT_BUDGET, findRequest } from "./find-request.js";
import type { Answer, KeyConstraint, Query, Side } from "./query.js";
import type { Form } from "./values/forms.js";
import type { Work } from "./work.js";

const FORM_BY_TYPE: Partial<Record<KeyType, Form>> = {
  Numeric: "count",
  Date: "date",
  Bool: "bool",
  IpAddress: "unmappedAddress",
  Arn: "arn",
};

function formOf(key: string, info: ConditionKeyInfo): Form | undefined {
  if (key === HOST_NAMES_KEY || key === "pki:dnsnames") return "hostOrWildcard";
  return info.format ?? FORM_BY_TYPE[info.type];
}

/** What the key usually is, going by the catalogue. Good for examples; too narrow to rest a proof on. */
export function usualConstraintOn(key: string): KeyConstraint | undefined {
  const info = keyInfo(key);
  if (!info) return undefined;
  const oneValue = isRepeatableKey(key) ? "repeatable" : "single";
  return {
    shape: info.sometimesList ? undefined : info.list ? "list" : oneValue,
    values: info.values,
    like: [key === NAMES_KEY ? "?*:?*" : "?*"],
    form: formOf(key, info),
  };
}

/** Allows the gateway's own actions, each on its kind of resource and without the keys that it never supplies. */
function gatewaySide(keys: readonly string[]): Side {
  const allows = Object.entries(RESOURCE_TYPES).map(([type, arn]) => ({
    Effect: "Allow",
    Action: ACTIONS.filter(({ resourceType }) => resourceType === type).map(({ name }) => name),
    // A policy cannot name the resource `*` alone; the search tries it before any other text.
    ...(type === "*" ? { NotResource: "arn:*" } : { Resource: arn.replace(/[A-Z]+/g, "?*") }),
  }));
  const denies = keys.map((key) => {
    const suppliers = ACTIONS.map(({ name }) => name).filter((action) => supplies(action, key));
    const actions = suppliers.length > 0 ? { NotAction: suppliers } : { Action: "*" };
    return { Effect: "Deny", ...actions, Resource: "*", Condition: { Null: { [key]: "false" } } };
  });
  return {
    policies: { identity: [compilePolicy({ Statement: [...allows, ...denies] }, { name: "gateway" })] },
  };
}

const MAX_POLISHING_STEPS = 1_000_000;
const MAX_KEYS_TO_PLACE = 100;

/**
 * As `findRequest`, whose verdict it keeps. If there is an example, it looks on for one that the gateway could
 * really be asked, or at least for one whose keys have their usual forms.
 */
export function* findPlausibleRequest(query: Query): Work<Answer> {
  const keys = new Set<string>();
  const answer = yield* findRequest({
    ...query,
    constraintOn(key) {
      keys.add(key);
      return query.constraintOn?.(key);
    },
  });
  if (answer.result !== "found") return answer;

  const usual: Query = {
    ...query,
    constraintOn: (key) => query.constraintOn?.(key) ?? usualConstraintOn(key),
    budget: Math.min(query.budget ?? DEFAULT_BUDGET, MAX_POLISHING_STEPS),
  };
  const real = {
    ...usual,
    allowedBy: [...query.allowedBy, gatewaySide([...keys].slice(0, MAX_KEYS_TO_PLACE))],
  };
  let { steps } = answer;
  for (const narrower of [real, usual]) {
    const better = yield* findRequest(narrower);
    steps += better.steps;
    if (better.result === "found") return { ...better, steps };
  }
  return { ...answer, steps };
}
