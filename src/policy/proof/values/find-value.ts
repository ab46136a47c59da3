import type { KeyType } from "../../catalogue/keys.js";
import { formatGlob } from "../../glob.js";
import { firstFound, found, NONE, type Outcome, unknown } from "../outcome.js";
import type { Meter, Work } from "../work.js";
import { complement, intersection, type Machine } from "./machine.js";
import { type Demand, endApart, onlyValueOf, type Pattern, stepsToMatch } from "./pattern.js";
import { representativesOf, respellings } from "./regions.js";
import { samplesOf, type Taste } from "./samples.js";
import { shortestWord } from "./shortest-word.js";

/** A value must be in one of these. */
type Choice = readonly Pattern[];

const STEPS_PER_SAMPLE = 20;

function machineFor({ machine }: Pattern): Machine[] {
  return machine ? [machine()] : [];
}

function isSearchable(choice: Choice): boolean {
  return choice.every(({ machine }) => machine);
}

function isEnumerable(choice: Choice): boolean {
  return choice.every((pattern) => onlyValueOf(pattern) !== undefined);
}

/** The search for one value that meets some demands. */
class ValueSearch {
  private readonly choices: Choice[];
  private readonly forbidden: Pattern[];
  private readonly taste: Taste;
  private readonly meter: Meter;

  constructor(demands: readonly Demand[], taste: Taste, meter: Meter) {
    this.forbidden = demands.filter(({ inside }) => !inside).flatMap(({ patterns }) => patterns);
    const forbiddenIds = new Set(this.forbidden.map(({ id }) => id));
    this.choices = demands
      .filter(({ inside }) => inside)
      .map(({ patterns }) => patterns.filter(({ id }) => !forbiddenIds.has(id)))
      .sort((left, right) => left.length - right.length);
    this.taste = taste;
    this.meter = meter;
  }

  *run(): Work<Outcome<string>> {
    if (this.choices.some(({ length }) => length === 0)) return NONE;
    const finite = this.choices.find(isEnumerable);
    if (finite) return yield* this.firstOf(finite.map((pattern) => onlyValueOf(pattern) as string));

    const types = new Set([...this.choices.flat(), ...this.forbidden].map(({ type }) => type));
    types.delete("String");
    for (const type of types) {
      const outcome = yield* this.amongRegions(type);
      if (outcome) return outcome;
    }

    const fromStock = yield* this.firstOf(this.taste.stock);
    if (fromStock.result === "found") return fromStock;
    const searchable = this.choices.filter(isSearchable);
    const chosen = searchable.filter(({ length }) => length === 1).flat();
    const open = searchable.find(({ length }) => length > 1);
    if (!open) return yield* this.amongTexts(chosen, []);
    return yield* firstFound(open, (pattern) => this.amongTexts([...chosen, pattern], []));
  }

  private has(pattern: Pattern, value: string): boolean {
    this.meter.spend(stepsToMatch(pattern.glob, value.length));
    return pattern.has(value);
  }

  private meets(value: string, choices: readonly Choice[], forbidden: readonly Pattern[]): boolean {
    const has = (pattern: Pattern): boolean => this.has(pattern, value);
    return choices.every((choice) => choice.some(has)) && !forbidden.some(has);
  }

  private *firstOf(values: readonly string[]): Work<Outcome<string>> {
    for (const value of values) {
      if (this.meets(value, this.choices, this.forbidden)) return found(value);
      if (this.meter.endsTurn()) yield;
    }
    return NONE;
  }

  /** Undefined if the demands of this type can be met, but no value was seen to meet the others too. */
  private *amongRegions(type: KeyType): Work<Outcome<string> | undefined> {
    const isOfType = (pattern: Pattern): boolean => pattern.type === type;
    const choices = this.choices.filter((choice) => choice.every(isOfType));
    const forbidden = this.forbidden.filter(isOfType);
    const constants = [...choices.flat(), ...forbidden].flatMap(({ glob }) =>
      glob ? [formatGlob(glob)] : [],
    );
    this.meter.spend(constants.length * STEPS_PER_SAMPLE * 5);
    const { values, isComplete } = representativesOf(type, constants);

    const fitting: string[] = [];
    for (const value of new Set(values)) {
      if (this.meter.endsTurn()) yield;
      if (!this.meets(value, choices, forbidden)) continue;
      if (this.meets(value, this.choices, this.forbidden)) return found(value);
      fitting.push(value);
    }
    if (fitting.length === 0 && isComplete) return NONE;
    const respelt = yield* this.firstOf(fitting.flatMap(respellings));
    return respelt.result === "found" ? respelt : undefined;
  }

  /** A pattern joins the product only once a word has fallen foul of it. Most never do. */
  private *amongTexts(chosen: readonly Pattern[], avoidedSoFar: readonly Pattern[]): Work<Outcome<string>> {
    const only = chosen.map(onlyValueOf).find((value) => value !== undefined);
    if (only !== undefined) return yield* this.firstOf([only]);
    this.meter.spend(chosen.length ** 2);
    if (chosen.some((left) => chosen.some((right) => endApart(left, right)))) return NONE;
    const globs = chosen.flatMap(({ glob }) => (glob ? [glob] : []));
    this.meter.spend(STEPS_PER_SAMPLE * (1 + globs.length) ** 2);
    const sample = yield* this.firstOf(samplesOf(globs, this.taste));
    if (sample.result === "found") return sample;

    const avoided = [...avoidedSoFar];
    for (;;) {
      this.meter.spend([...chosen, ...avoided].reduce((sum, { id }) => sum + id.length, 0));
      const machines = [...chosen.flatMap(machineFor), ...avoided.flatMap(machineFor).map(complement)];
      const shortest = yield* shortestWord(intersection(machines), this.meter);
      if (shortest.result !== "found") return shortest;
      const word = shortest.value;
      if (this.meets(word, this.choices, this.forbidden)) return found(word);

      const has = (pattern: Pattern): boolean => this.has(pattern, word);
      const offended = this.forbidden.find((each) => each.machine && has(each) && !avoided.includes(each));
      if (offended) {
        avoided.push(offended);
        continue;
      }
      const unmet = this.choices.find(
        (choice) => isSearchable(choice) && !choice.some((each) => chosen.includes(each) || has(each)),
      );
      if (!unmet)
        return unknown("is compared in ways that cannot be combined, such as both as text and as a number");
      return yield* firstFound(unmet, (pattern) => this.amongTexts([...chosen, pattern], avoided));
    }
  }
}

export function findValue(demands: readonly Demand[], taste: Taste, meter: Meter): Work<Outcome<string>> {
  return new ValueSearch(demands, taste, meter).run();
}
