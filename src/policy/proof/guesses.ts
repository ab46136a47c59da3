import { matchGlob } from "../glob.js";
import type { Slot } from "./slots.js";
import { isHole, type OpenToken, outlineOf } from "./values/open-pattern.js";
import { stepsToMatch } from "./values/pattern.js";
import { SAMPLE_ACCOUNT } from "./values/samples.js";
import type { Meter } from "./work.js";

/** A pattern with holes, and a value that it is meant to match. */
export interface Fit {
  tokens: readonly OpenToken[];
  value: string;
}

/** One for each variable, so that no two are equal by chance. */
const NAMES = ["blue", "green", "amber", "violet", "teal", "coral"];
/** Each upsets some kind of pattern: a host's labels, an ARN's fields, a host in a common name, or case. */
const ODD_ENDINGS = [".a", ":a", ",a", "A", "*"];
const SAMPLE_ARN = `arn:aws:iam::${SAMPLE_ACCOUNT}:role/example`;
const MAX_CAPTURES = 400;
const MAX_GUESSED_CAPTURES = 12;

/** Every part of the value that the variable could stand for, the longest first; undefined if there are too many. */
export function capturesOf(variable: Slot, { tokens, value }: Fit, meter: Meter): string[] | undefined {
  const at = tokens.findIndex((token) => isHole(token) && token.key === variable.key);
  if (at === -1) return undefined;
  const before = outlineOf(tokens.slice(0, at));
  const after = outlineOf(tokens.slice(at + 1));
  const cuts = Array.from({ length: value.length + 1 }, (_, cut) => cut);
  meter.spend(cuts.length * stepsToMatch(outlineOf(tokens), value.length));
  const starts = cuts.filter((cut) => matchGlob(before, value.slice(0, cut)));
  const ends = cuts.filter((cut) => matchGlob(after, value.slice(cut)));
  if (starts.length * ends.length > MAX_CAPTURES) return undefined;
  const parts = starts.flatMap((start) =>
    ends.filter((end) => end >= start).map((end) => value.slice(start, end)),
  );
  return [...new Set(parts)].sort((left, right) => right.length - left.length);
}

/** Values worth trying for a variable, the most readable first. `own` meets the conditions on the key itself. */
export function guessesFor(
  variable: Slot,
  { index, own, fits }: { index: number; own: string | undefined; fits: readonly Fit[] },
  meter: Meter,
): string[] {
  const name = NAMES[index] ?? `name${index}`;
  const isTag = variable.name.includes("/");
  const plain = [...(isTag ? [name] : []), own ?? name, ...variable.taste.stock.slice(0, 2), name];
  const captured = fits
    .flatMap((fit) => capturesOf(variable, fit, meter) ?? [])
    .slice(0, MAX_GUESSED_CAPTURES);
  const odd = ODD_ENDINGS.map((ending) => (own ?? name) + ending);
  return [...new Set([...plain, ...captured, ...odd, "a", "", SAMPLE_ARN])];
}

/** Ways to take one item of each list, those with early items first. */
export function* combinations<Item>(lists: readonly (readonly Item[])[]): Generator<Item[]> {
  function* withRankSum(sum: number, from: number): Generator<Item[]> {
    const list = lists[from];
    if (!list) {
      if (sum === 0) yield [];
      return;
    }
    for (const [rank, item] of list.slice(0, sum + 1).entries()) {
      for (const rest of withRankSum(sum - rank, from + 1)) yield [item, ...rest];
    }
  }
  if (lists.some(({ length }) => length === 0)) return;
  const greatest = lists.reduce((sum, { length }) => sum + length - 1, 0);
  for (let sum = 0; sum <= greatest; sum++) yield* withRankSum(sum, 0);
}
