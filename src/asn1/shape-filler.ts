import type { Buffer } from "node:buffer";
import { BASIC_TYPES, type BasicType, encodeBasic, looksLikeHex } from "./basic-types.js";
import { atPath, type BasicShape, isConstructedShape, JsonValueError, type Shape } from "./shape.js";
import * as der from "./writer.js";

/** A list repeats the fixed parts around it, so a small request could otherwise ask for a huge encoding. */
export const MAX_FILLED_BYTES = 256 * 1024;

/** Encodes shapes from one set of values, and collects the canonical form of each value it used. */
export class ShapeFiller {
  readonly used = new Map<string, string | string[]>();
  /** The placeholders whose values were read as base64, and look like hex. */
  readonly maybeHex = new Set<string>();
  readonly #values: Readonly<Record<string, unknown>>;
  #bytesLeft = MAX_FILLED_BYTES;

  constructor(values: Readonly<Record<string, unknown>>) {
    this.#values = values;
  }

  /** Gives nothing for an OPTIONAL part without values. `item` says which item of its lists to take. */
  fill(shape: Shape, item?: number): Buffer | undefined {
    this.#spend(2);
    const { placeholders, tagging } = shape;
    const isUnused =
      placeholders.length > 0 && !placeholders.some((name) => this.#isGiven(name, shape, item));
    if (shape.optional && isUnused) return undefined;

    const encoded = this.#encode(shape, item);
    if (!tagging) return encoded;
    return (tagging.explicit ? der.explicit : der.implicit)(tagging.number, encoded, tagging.tagClass);
  }

  #encode(shape: Shape, item: number | undefined): Buffer {
    if (!isConstructedShape(shape)) {
      const encoded = this.#encodeBasic(shape, item);
      this.#spend(encoded.length);
      return encoded;
    }
    if (shape.type === "SEQUENCE")
      return der.sequence(shape.members.map((member) => this.fill(member, item)));
    const elements = shape.members
      .flatMap((member) => this.#repeat(member))
      .filter((part) => part !== undefined);
    return shape.type === "SET OF" ? der.setOf(elements) : der.sequence(elements);
  }

  #repeat(element: Shape): (Buffer | undefined)[] {
    const [first, ...others] = ownPlaceholders(element).filter((name) => Array.isArray(this.#given(name)));
    if (first === undefined) return [this.fill(element)];
    const { length } = this.#given(first) as unknown[];
    const uneven = others.find((name) => (this.#given(name) as unknown[]).length !== length);
    if (uneven !== undefined) {
      throw new JsonValueError(`values.${uneven}`, `expected a list of ${length}, like ${first} beside it`);
    }
    return Array.from({ length }, (_, item) => this.fill(element, item));
  }

  #encodeBasic(shape: BasicShape, item: number | undefined): Buffer {
    const { type, placeholders, literals } = shape;
    if (placeholders.length === 0) return encodeBasic(type, shape.fixed).der;
    let text = literals[0] as string;
    for (const [index, name] of placeholders.entries()) {
      text += this.#take(name, shape, item) + literals[index + 1];
      if (text.length > 2 * this.#bytesLeft) this.#spend(text.length);
    }
    return encodeBasic(type, text).der;
  }

  /** The canonical form of a value, once it has been checked against the type of this part. */
  #take(name: string, { type }: BasicShape, item: number | undefined): string {
    const given = this.#given(name);
    const index = Array.isArray(given) ? item : undefined;
    const value = index === undefined ? given : (given as unknown[])[index];
    const path = index === undefined ? `values.${name}` : `values.${name}[${index}]`;
    if (value === undefined || value === null) {
      throw new JsonValueError(
        path,
        `missing; expected ${type} (${(BASIC_TYPES[type] as BasicType).expected})`,
      );
    }
    const { canonical } = atPath(path, () => encodeBasic(type, value));
    if (looksLikeHex(type, value)) this.maybeHex.add(name);

    // A policy sees one form of each value, so it must be the form of every place the value goes.
    const earlier = this.used.get(name);
    const known = Array.isArray(earlier) ? earlier[index as number] : earlier;
    if (known !== undefined && known !== canonical) {
      throw new JsonValueError(
        path,
        "it is used as two types that read it differently; give its plainest form",
      );
    }
    if (index === undefined) this.used.set(name, canonical);
    else if (Array.isArray(earlier)) earlier[index] = canonical;
    else this.used.set(name, Object.assign([], { [index]: canonical }));
    return canonical;
  }

  #given(name: string): unknown {
    return Object.hasOwn(this.#values, name) ? (this.#values[name] ?? undefined) : undefined;
  }

  #isGiven(name: string, shape: Shape, item: number | undefined): boolean {
    const given = this.#given(name);
    if (!Array.isArray(given)) return given !== undefined;
    if (item === undefined || !ownPlaceholders(shape).includes(name)) return given.length > 0;
    return (given[item] ?? undefined) !== undefined;
  }

  #spend(bytes: number): void {
    this.#bytesLeft -= bytes;
    if (this.#bytesLeft < 0)
      throw new JsonValueError("values", `they encode to more than ${MAX_FILLED_BYTES} bytes`);
  }
}

/** The placeholders whose lists make this element repeat. A list belongs to the nearest SEQUENCE OF or SET OF. */
export function ownPlaceholders(element: Shape): readonly string[] {
  if (!isConstructedShape(element)) return element.placeholders;
  return element.type === "SEQUENCE" ? element.members.flatMap(ownPlaceholders) : [];
}
