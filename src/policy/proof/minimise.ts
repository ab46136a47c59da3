import { Candidate } from "./candidate.js";
import type { Encoder } from "./encoder.js";
import type { Formula } from "./formula.js";
import { Judge } from "./judge.js";
import { ABSENT, type Entry, type Slot, singleEntry } from "./slots.js";
import { Meter, type Work } from "./work.js";

/** Apart from the search's budget, so that a request once found is never lost for want of steps. */
const MAX_STEPS = 200_000;

/** The entries that are one step smaller. */
function smallerThan({ shape, values }: Entry, slot: Slot): Entry[] {
  if (shape === "absent") return [];
  const shorter = values.length > 1 ? values.map((_, index) => values.toSpliced(index, 1)) : [];
  const entries = shorter.map((rest): Entry => {
    if (rest.length > 1) return { shape, values: rest };
    return shape === "list" ? { shape: "listOfOne", values: rest } : singleEntry(rest[0] as string);
  });
  return [ABSENT, ...entries].filter((entry) => slot.shapes.includes(entry.shape));
}

/** Drops keys and values for as long as the goal is met. */
export function* minimise(found: Candidate, goal: Formula, encoder: Encoder): Work<Candidate> {
  const meter = new Meter(Number.POSITIVE_INFINITY);
  let best = found;
  for (let hasShrunk = true; hasShrunk; ) {
    hasShrunk = false;
    for (const [slot, entry] of [...best.entries].filter(([{ fixed }]) => !fixed)) {
      for (const smaller of smallerThan(entry, slot)) {
        if (meter.used > MAX_STEPS) return best;
        if (meter.endsTurn()) yield;
        const candidate = new Candidate(new Map([...best.entries, [slot, smaller]]), encoder);
        if (!new Judge(candidate, meter).holds(goal)) continue;
        best = candidate;
        hasShrunk = true;
        break;
      }
    }
  }
  return best;
}
