import { ACTIONS } from "../catalogue/actions.js";
import { keyInfo } from "../catalogue/keys.js";
import { canonicalKey, isRepeatableKey } from "../catalogue/subject.js";
import type { ContextEntry, RequestContext } from "../context.js";
import { parseGlob } from "../glob.js";
import type { KeyConstraint, Query } from "./query.js";
import { ACTION_TASTE, RESOURCE_TASTE, tasteFor } from "./tastes.js";
import { ACTION_FORM, FORMS } from "./values/forms.js";
import { actionPattern, type Demand, otherThan, type Pattern, plainPattern } from "./values/pattern.js";
import type { Taste } from "./values/samples.js";

/** Each is treated apart by some condition. `single` is never the empty string, and `list` has two values or more. */
export type Shape = "absent" | "single" | "emptyString" | "listOfOne" | "list" | "repeated";

export interface Entry {
  shape: Shape;
  values: readonly string[];
}

/** A part of the request that the search fills: the action, the resource or a key. */
export interface Slot {
  /** Canonical; undefined for the action and the resource. */
  key: string | undefined;
  name: string;
  /** Those that it may take, the most natural first. */
  shapes: readonly Shape[];
  /** What each of its values must meet. */
  demands: readonly Demand[];
  taste: Taste;
  /** For a known key that is compared with a variable. */
  fixed?: Entry;
}

export const ABSENT: Entry = { shape: "absent", values: [] };

export function singleEntry(value: string): Entry {
  return { shape: value === "" ? "emptyString" : "single", values: [value] };
}

export function entryFrom(entry: ContextEntry | undefined): Entry {
  if (!entry) return ABSENT;
  const { shape, values } = entry;
  if (shape === "single") return singleEntry(values[0] as string);
  return { shape: values.length === 1 ? "listOfOne" : shape, values };
}

export function isSingle(shape: Shape): boolean {
  return shape === "single" || shape === "emptyString";
}

/** Any key is repeated by being given in two spellings, as a token with the claims `Team` and `team` would. */
function otherSpelling(name: string): string | undefined {
  const spellings = [name.toLowerCase(), name.replace(/[a-z]/g, (letter) => letter.toUpperCase())];
  return spellings.find((other) => other !== name && canonicalKey(other) === canonicalKey(name));
}

/** The members of a context that give the key this entry. */
export function membersFor(
  { key, name }: Slot,
  { shape, values }: Entry,
): [string, RequestContext[string]][] {
  const [first = "", ...others] = values;
  if (key === undefined || shape === "absent") return [];
  if (isSingle(shape)) return [[name, first]];
  if (shape !== "repeated" || isRepeatableKey(key)) return [[name, values]];
  return [
    [name, first],
    [otherSpelling(name) ?? name, others],
  ];
}

const SINGLE: readonly Shape[] = ["single", "emptyString"];
const LIST: readonly Shape[] = ["listOfOne", "list"];

function shapesOf(key: string, name: string, wanted: KeyConstraint["shape"]): readonly Shape[] {
  const repeated: Shape[] = isRepeatableKey(key) || otherSpelling(name) ? ["repeated"] : [];
  if (wanted === "single") return SINGLE;
  if (wanted === "repeatable" || isRepeatableKey(key)) return [...SINGLE, ...repeated];
  if (wanted === "list") return LIST;
  const info = keyInfo(key);
  // The gateway spells its own keys in one way, and refuses tags and placeholders that differ only by case.
  if (info) return info.list ? [...LIST, ...SINGLE] : [...SINGLE, ...LIST];
  return [...SINGLE, ...LIST, ...repeated];
}

function within(...choices: (readonly Pattern[] | undefined)[]): Demand[] {
  return choices.filter((patterns) => patterns !== undefined).map((patterns) => ({ patterns, inside: true }));
}

export function keySlot(key: string, name: string, { shape, values, like, form }: KeyConstraint = {}): Slot {
  const demands = within(
    values?.map((value) => plainPattern([value])),
    like?.map((pattern) => plainPattern(parseGlob(pattern))),
    form && [FORMS[form]],
  );
  return { key, name, shapes: ["absent", ...shapesOf(key, name, shape)], demands, taste: tasteFor(key) };
}

export function actionSlot({ actions }: Query): Slot {
  const demands = within(actions?.map((action) => actionPattern([action])) ?? [ACTION_FORM]);
  return { key: undefined, name: "The action", shapes: ["single"], demands, taste: ACTION_TASTE };
}

export function resourceSlot({ resource }: Query): Slot {
  const choices = resource === undefined ? undefined : [resource].flat();
  const demands = choices ? within(choices.map((each) => plainPattern([each]))) : [otherThan("")];
  return { key: undefined, name: "The resource", shapes: ["single"], demands, taste: RESOURCE_TASTE };
}

const ACTION_SPELLINGS = new Map(ACTIONS.map(({ name }) => [name.toLowerCase(), name]));

export function spellAction(action: string): string {
  return ACTION_SPELLINGS.get(action.toLowerCase()) ?? action;
}
