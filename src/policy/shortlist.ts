import type { Anchor, Clue } from "./clue.js";
import type { Context } from "./context.js";
import { formatGlob, isLiteral } from "./glob.js";
import { fixedGlob, type PolicyValue } from "./variables.js";

function anchorOf(value: PolicyValue): Anchor | undefined {
  const glob = fixedGlob(value);
  if (!glob) return undefined;
  if (isLiteral(glob)) return { text: formatGlob(glob), atEnd: true };
  const [start = "", end = ""] = [glob[0], glob.at(-1)].map((token) =>
    typeof token === "string" ? token : "",
  );
  // Every ARN starts alike, so its last part is the one that tells them apart.
  const atEnd = end.length > start.length || (start.startsWith("arn:") && !start.includes("/") && end !== "");
  return { text: atEnd ? end : start, atEnd };
}

/** An anchor for each value, or undefined if some value has none. */
export function anchorsOf(values: readonly PolicyValue[]): Anchor[] | undefined {
  const anchors = values.map(anchorOf);
  return anchors.every((anchor): anchor is Anchor => Boolean(anchor?.text)) ? anchors : undefined;
}

/** The anchors of one length and side, each with the positions of the items that have it. */
interface Table {
  length: number;
  atEnd: boolean;
  positions: Map<string, number[]>;
}

interface Group {
  valuesOf: Clue["valuesOf"];
  positions: number[];
  tables: Map<string, Table>;
}

/** Below this, trying every item is quicker than looking any up. */
const MIN_INDEXED_ITEMS = 16;

function obtain<Value>(map: Map<string, Value>, key: string, create: () => Value): Value {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}

/** Rules out, by a few look-ups, most of the statements that cannot apply to a request. */
export class Shortlist<Item> {
  readonly all: readonly Item[];
  private readonly withoutClue: number[] = [];
  private readonly groups = new Map<string, Group>();

  constructor(items: readonly Item[], clueOf: (item: Item) => Clue | undefined) {
    this.all = items;
    if (items.length < MIN_INDEXED_ITEMS) return;
    for (const [position, item] of items.entries()) {
      const clue = clueOf(item);
      if (clue) this.add(position, clue);
      else this.withoutClue.push(position);
    }
  }

  private add(position: number, { source, anchors, valuesOf }: Clue): void {
    const group = obtain<Group>(this.groups, source, () => ({ valuesOf, positions: [], tables: new Map() }));
    group.positions.push(position);
    for (const { text, atEnd } of anchors) {
      const { length } = text;
      const table = obtain<Table>(group.tables, `${length} ${atEnd}`, () => ({
        length,
        atEnd,
        positions: new Map(),
      }));
      obtain(table.positions, text, () => []).push(position);
    }
  }

  /** The items that may apply, in their original order. */
  candidates(context: Context): readonly Item[] {
    if (this.groups.size === 0) return this.all;
    const found = new Set<readonly number[] | undefined>([this.withoutClue]);
    for (const group of this.groups.values()) {
      const values = group.valuesOf(context);
      if (!values) found.add(group.positions);
      for (const value of values ?? []) {
        for (const { length, atEnd, positions } of group.tables.values()) {
          found.add(positions.get(atEnd ? value.slice(-length) : value.slice(0, length)));
        }
      }
    }

    const marks = new Uint8Array(this.all.length);
    for (const positions of found) {
      for (const position of positions ?? []) marks[position] = 1;
    }
    const items: Item[] = [];
    for (let at = marks.indexOf(1); at !== -1; at = marks.indexOf(1, at + 1))
      items.push(this.all[at] as Item);
    return items;
  }
}
