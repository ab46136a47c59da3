import { Buffer } from "node:buffer";
import { BASIC_TYPES, type BasicType, type JsonScalar } from "./basic-types.js";
import { type DerElement, readDer } from "./reader.js";
import {
  type BasicShape,
  type ConstructedShape,
  isConstructedShape,
  JsonValueError,
  type Shape,
} from "./shape.js";
import { ownPlaceholders, ShapeFiller } from "./shape-filler.js";
import { Tag } from "./tags.js";
import { tryDer } from "./text.js";

export type RecoveredValues = Record<string, JsonScalar | JsonScalar[]>;
type Bindings = readonly (readonly [name: string, value: JsonScalar | JsonScalar[]])[];

/** OPTIONAL parts of one type can be matched in many ways, so the search has a bound. */
const MAX_STEPS = 200_000;

/**
 * Values that fill `shape` to exactly these bytes, if it can find any. Where the encoding does not
 * tell two parts apart, such as neighbouring OPTIONAL strings, the earlier part gets the value.
 */
export function recoverValues(shape: Shape, encoded: Uint8Array): RecoveredValues | undefined {
  const bindings = tryDer(() => new ShapeMatcher().match(shape, readDer(encoded)));
  if (!bindings) return undefined;
  const values = Object.fromEntries(bindings);
  try {
    const refilled = new ShapeFiller(values).fill(shape);
    return refilled && Buffer.compare(refilled, encoded) === 0 ? values : undefined;
  } catch (error) {
    if (error instanceof JsonValueError) return undefined;
    throw error;
  }
}

class ShapeMatcher {
  #stepsLeft = MAX_STEPS;

  match(shape: Shape, outer: DerElement): Bindings | undefined {
    if (this.#stepsLeft-- <= 0) return undefined;
    const { tagging } = shape;
    if (tagging && (outer.tagClass !== tagging.tagClass || outer.tagNumber !== tagging.number))
      return undefined;
    return tryDer(() => {
      const element = tagging?.explicit ? outer.unwrap() : outer;
      const tags = naturalTags(shape);
      if ((!tagging || tagging.explicit) && tags.length > 0 && !tags.includes(element.tag)) return undefined;
      if (!isConstructedShape(shape)) return matchBasic(shape, element);
      const children = element.children(element.tag);
      return shape.type === "SEQUENCE"
        ? this.#matchInOrder(shape.members, children)
        : this.#matchItems(shape, children);
    });
  }

  #matchInOrder(members: readonly Shape[], children: readonly DerElement[]): Bindings | undefined {
    const [member, ...laterMembers] = members;
    const [child, ...laterChildren] = children;
    if (!member) return child ? undefined : [];
    const own = child && this.match(member, child);
    const later = own && this.#matchInOrder(laterMembers, laterChildren);
    if (own && later) return [...own, ...later];
    return member.optional && this.#stepsLeft > 0 ? this.#matchInOrder(laterMembers, children) : undefined;
  }

  #matchItems({ type, members }: ConstructedShape, children: readonly DerElement[]): Bindings | undefined {
    const items = members.map((): Bindings[] => []);
    const unclaimed = new Set(children);
    const claim = (index: number, candidates: Iterable<DerElement>, most: number): void => {
      const found = items[index] as Bindings[];
      for (const child of candidates) {
        if (found.length >= most) return;
        const bindings = this.match(members[index] as Shape, child);
        if (!bindings && type === "SEQUENCE OF") return;
        if (!bindings) continue;
        found.push(bindings);
        unclaimed.delete(child);
      }
    };

    const repeats = members.map((member) => ownPlaceholders(member).length > 0);
    const order = [...members.keys()];
    // A SET OF is sorted, so its fixed elements can be anywhere: they are found first.
    if (type === "SET OF") order.sort((left, right) => Number(repeats[left]) - Number(repeats[right]));
    for (const [position, index] of order.entries()) {
      const stillNeeded = order.slice(position + 1).filter((later) => !members[later]?.optional).length;
      claim(index, unclaimed, repeats[index] ? unclaimed.size - stillNeeded : 1);
    }
    return unclaimed.size > 0
      ? undefined
      : members.flatMap((member, index) => asLists(member, items[index] ?? []));
  }
}

function asLists(element: Shape, items: readonly Bindings[]): Bindings {
  const byItem = items.map((bindings) => new Map(bindings));
  const own = ownPlaceholders(element);
  const lists = own.flatMap((name): Bindings => {
    const values = byItem.map((item) => item.get(name) ?? null) as JsonScalar[];
    return values.length > 0 && values.every((value) => value === null) ? [] : [[name, values]];
  });
  return [...(items[0] ?? []).filter(([name]) => !own.includes(name)), ...lists];
}

function naturalTags(shape: Shape): readonly number[] {
  if (!isConstructedShape(shape)) return BASIC_TYPES[shape.type].tags;
  return [shape.type === "SET OF" ? Tag.SET : Tag.SEQUENCE];
}

function matchBasic(shape: BasicShape, element: DerElement): Bindings | undefined {
  const type: BasicType = BASIC_TYPES[shape.type];
  const value = type.decode(element);
  if (shape.placeholders.length === 0)
    return type.encode(shape.fixed)?.canonical === String(value) ? [] : undefined;
  if (typeof value !== "string") return [[shape.placeholders[0] as string, value]];

  const [prefix = "", ...separators] = shape.literals;
  if (!value.startsWith(prefix)) return undefined;
  let rest = value.slice(prefix.length);
  return shape.placeholders.map((name, index) => {
    const separator = separators[index] as string;
    const end = index === separators.length - 1 ? rest.length - separator.length : rest.indexOf(separator);
    const text = rest.slice(0, end);
    rest = rest.slice(end + separator.length);
    return [name, text];
  });
}
