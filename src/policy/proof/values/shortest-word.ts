import { found, NONE, type Outcome, unknown } from "../outcome.js";
import type { Meter, Work } from "../work.js";
import type { Machine, State } from "./machine.js";

/** Printable ASCII, with the letters that read best in an example first. */
const PRINTABLE = [
  ...new Set([
    ..."abcdefghijklmnopqrstuvwxyz1234567890-._/",
    ...Array.from({ length: 95 }, (_, index) => String.fromCharCode(126 - index)),
  ]),
];

/** From here on come thousands of letters that have no case. */
const FIRST_IDEOGRAPH = 0x4e00;

/** Letters that no class tells apart. */
interface Kind {
  printable: string[];
  hasOthers: boolean;
}

const kindsByClasses = new Map<string, Kind[]>();

function kindsOf(classes: readonly RegExp[]): Kind[] {
  const cacheKey = classes.map(String).sort().join();
  const cached = kindsByClasses.get(cacheKey);
  if (cached) return cached;

  const kinds = new Map<string, Kind>();
  const kindOf = (letter: string): Kind => {
    const memberships = classes.map((each) => each.test(letter)).join();
    const kind = kinds.get(memberships) ?? { printable: [], hasOthers: false };
    kinds.set(memberships, kind);
    return kind;
  };
  for (const letter of PRINTABLE) kindOf(letter).printable.push(letter);
  kindOf(String.fromCodePoint(FIRST_IDEOGRAPH)).hasOthers = true;
  kindsByClasses.set(cacheKey, [...kinds.values()]);
  return [...kinds.values()];
}

function spareLetter({ printable, hasOthers }: Kind, taken: readonly string[]): string | undefined {
  const spare = printable.find((letter) => !taken.includes(letter));
  if (spare !== undefined || !hasOthers) return spare;
  let code = FIRST_IDEOGRAPH;
  while (taken.includes(String.fromCodePoint(code))) code++;
  return String.fromCodePoint(code);
}

/** One letter for each way in which the state can go on. */
function lettersToTry({ letters }: State, kinds: readonly Kind[]): string[] {
  const spares = kinds.map((kind) => spareLetter(kind, letters)).filter((letter) => letter !== undefined);
  return [...spares.slice(0, 1), ...letters, ...spares.slice(1)];
}

const STEPS_PER_LETTER = 8;

/** Bounds the states that are in memory at once to some tens of megabytes. */
const MAX_STEPS = 500_000;

/** A shortest text that the machine accepts. */
export function* shortestWord({ start, classes }: Machine, meter: Meter): Work<Outcome<string>> {
  const limit = meter.used + MAX_STEPS;
  const kinds = kindsOf(classes);
  // A Map is walked in the order of insertion, and so serves as the queue too.
  const words = new Map<State, string>([[start, ""]]);
  for (const [state, word] of words) {
    if (state.accepts) return found(word);
    if (meter.used > limit) return unknown("is compared with patterns that overlap in too many ways");
    if (state.isSettled) continue;
    const letters = lettersToTry(state, kinds);
    meter.spend(letters.length * (STEPS_PER_LETTER + state.weight));
    for (const letter of letters) {
      const next = state.next(letter);
      if (!words.has(next)) words.set(next, word + letter);
    }
    if (meter.endsTurn()) yield;
  }
  return NONE;
}
