import type { KeyType } from "../../catalogue/keys.js";
import { Context } from "../../context.js";
import { ANY_RUN, formatGlob, type Glob, isLiteral, matchGlob } from "../../glob.js";
import { HOST_NAMES_KEY, isHostPattern, NAMES_KEY, testMakerFor } from "../../hosts.js";
import { findOperator, type Operator } from "../../operators.js";
import { hostAsCommonNameMachine, hostMachine } from "./host-machines.js";
import { ANY_TEXT, complement, intersection, type Machine, union } from "./machine.js";
import { anyCaseMachine, arnMachine, foldsLetterByLetter, globMachine } from "./pieces.js";

/** A set of values. The evaluator's own test says what is in it; a machine or regions say where to look. */
export interface Pattern {
  /** Equal only for equal sets. */
  id: string;
  type: KeyType;
  has(value: string): boolean;
  /** Text only, and not all text. Made anew for each search, whose states so do not pile up. */
  machine?: (() => Machine) | undefined;
  /** What the policy wrote, for making samples and regions. */
  glob?: Glob | undefined;
  /** Every member matches `glob` as plain text. */
  isWithinGlob?: boolean;
  /** Every member matches `glob`, or is a wildcard name for a host that does. */
  reachesGlob?: boolean;
  /** Every member matches `glob` once both are in lower case. */
  isWithinGlobInAnyCase?: boolean;
}

/** A value must be in one of the patterns, or in none. */
export interface Demand<Member = Pattern> {
  patterns: readonly Member[];
  inside: boolean;
}

/** How a policy's values are compared with a request's. */
export interface Matching {
  key: string;
  operator: Operator;
  /** Whether a match that is in doubt counts as one. */
  countsDoubt: boolean;
}

export const STRING_LIKE = findOperator("StringLike") as Operator;

export const ANYTHING: Pattern = { id: "anything", type: "String", has: () => true, machine: () => ANY_TEXT };

/** Tests of single values use a context only as a cache. */
const NO_CONTEXT = new Context("", {});

export function ignoresCase({ name }: Operator): boolean {
  return name.includes("IgnoreCase");
}

/** The one value that the pattern may hold, if it can hold no other. */
export function onlyValueOf({ glob, isWithinGlob }: Pattern): string | undefined {
  return glob && isWithinGlob && isLiteral(glob) ? formatGlob(glob) : undefined;
}

export function plainPattern(glob: Glob): Pattern {
  return {
    id: JSON.stringify(glob),
    type: "String",
    has: (value) => matchGlob(glob, value),
    machine: () => globMachine(glob),
    glob,
    isWithinGlob: true,
  };
}

/** Actions are matched in lower case, but an example keeps the policy's spelling. */
export function actionPattern(glob: Glob): Pattern {
  const lower = plainPattern(glob.map((token) => (typeof token === "string" ? token.toLowerCase() : token)));
  return { ...lower, id: `action ${lower.id}`, has: (value) => lower.has(value.toLowerCase()), glob };
}

export function exactly(value: string): Demand {
  return { patterns: [plainPattern([value])], inside: true };
}

export function otherThan(value: string): Demand {
  return { ...exactly(value), inside: false };
}

function textMachine(glob: Glob, { key, operator, countsDoubt }: Matching): Machine {
  if (operator.comparison.type === "Arn") {
    return countsDoubt ? union([arnMachine(glob), complement(arnMachine())]) : arnMachine(glob);
  }
  const text = formatGlob(glob);
  const plain = ignoresCase(operator) ? anyCaseMachine(glob) : globMachine(glob);
  if (key === HOST_NAMES_KEY) {
    return hostMachine(plain, ignoresCase(operator) ? [text.toLowerCase()] : glob, countsDoubt);
  }
  const meansHosts = key === NAMES_KEY && !countsDoubt && isHostPattern(glob);
  return meansHosts ? intersection([plain, hostAsCommonNameMachine()]) : plain;
}

/** A further key with a matching of its own needs its machines here before anything is proved about it. */
export function knowsMatching(key: string, operator: Operator): boolean {
  return (
    key === HOST_NAMES_KEY ||
    key === NAMES_KEY ||
    testMakerFor(key, operator) === operator.comparison.makeTest
  );
}

/** Whether a value that can be read may yet be in doubt. */
export function canBeInDoubt({ key, operator }: Matching): boolean {
  return operator.comparison.type !== "String" || key === HOST_NAMES_KEY || key === NAMES_KEY;
}

/** The values that match one value of a policy; undefined if none do. */
export function patternOf(glob: Glob, matching: Matching): Pattern | undefined {
  const { key, operator, countsDoubt } = matching;
  const test = testMakerFor(key, operator)(glob);
  if (!test) return countsDoubt ? ANYTHING : undefined;
  if (!canBeInDoubt(matching) && !ignoresCase(operator)) return plainPattern(glob);

  const { type } = operator.comparison;
  const isText = type === "String" || type === "Arn";
  const hasMachine = isText && (!ignoresCase(operator) || foldsLetterByLetter(formatGlob(glob)));
  const relation = operator.name.replace(/^.*:|Not|IfExists/g, "");
  return {
    id: JSON.stringify([key, relation, countsDoubt && canBeInDoubt(matching), glob]),
    type: isText ? "String" : type,
    has: (value) => (countsDoubt ? test(value, NO_CONTEXT) !== "no" : test(value, NO_CONTEXT) === "yes"),
    machine: hasMachine ? () => textMachine(glob, matching) : undefined,
    glob,
    isWithinGlob:
      isText && !ignoresCase(operator) && (!countsDoubt || (type === "String" && key === NAMES_KEY)),
    reachesGlob: type === "String" && !ignoresCase(operator),
    isWithinGlobInAnyCase: ignoresCase(operator) && key !== HOST_NAMES_KEY,
  };
}

/** The text that a glob ends with, as far as no wildcard name could stand for it, and without capitals. */
function endingOf({ glob }: Pattern): string {
  const last = glob?.at(-1);
  if (typeof last !== "string" || /[*?]/.test(last)) return "";
  return last.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** Whether no value is in both, going by how they end. That settles most pairs of names. */
export function endApart(left: Pattern, right: Pattern): boolean {
  if (!left.isWithinGlob) return false;
  const [leftEnding, rightEnding] = [endingOf(left), endingOf(right)];
  // `endingOf` folds only ASCII.
  const isFolded = right.isWithinGlobInAnyCase && /^[ -~]*$/.test(leftEnding + rightEnding);
  if (!(right.isWithinGlob || right.reachesGlob || isFolded)) return false;
  return !leftEnding.endsWith(rightEnding) && !rightEnding.endsWith(leftEnding);
}

/** Matching a glob costs, at worst, its length for each letter of the value; without a `*` far less. */
export function stepsToMatch(glob: Glob | undefined, valueLength: number): number {
  const tokens = glob?.includes(ANY_RUN) ? glob.length : 1;
  return 1 + ((tokens * valueLength) >> 5);
}
