import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { crossesAccounts } from "../../../src/policy/evaluate.js";
import { findOperator } from "../../../src/policy/operators.js";
import { relax } from "../../../src/policy/proof/values/covering.js";
import { accepts, complement, intersection } from "../../../src/policy/proof/values/machine.js";
import { isHole, openPatternOf } from "../../../src/policy/proof/values/open-pattern.js";
import { endApart, patternOf } from "../../../src/policy/proof/values/pattern.js";
import { foreignResourceMachine } from "../../../src/policy/proof/values/pieces.js";
import { shortestWord } from "../../../src/policy/proof/values/shortest-word.js";
import { finish, Meter } from "../../../src/policy/proof/work.js";
import { oneOf, runs, wordsOver } from "./worlds.js";

// A proof of "none" rests on these: that a machine accepts what the evaluator matches, and that relaxing loses nothing.

const [RUN, ONE] = [0, 1];
const HOLE = { key: "v", outline: [RUN] };
const STRINGS = ["StringLike", "StringLike", "StringLike", "StringEquals", "StringEqualsIgnoreCase"];

const KINDS = [
  { key: "k", operators: STRINGS, prefix: "", tokens: [..."kK*😀"], letters: [..."kK\u212a*😀"], length: 3 },
  {
    key: "pki:hostnames",
    operators: STRINGS,
    prefix: "",
    tokens: [..."aA..*?"],
    letters: [..."aA.*?"],
    length: 4,
  },
  {
    key: "pki:names",
    operators: STRINGS,
    prefix: "cn:",
    tokens: [..."aA..,"],
    letters: [..."aA.,"],
    length: 4,
  },
  { key: "k", operators: ["ArnLike"], prefix: "a:b:c:", tokens: [..."a:::"], letters: [..."a:"], length: 7 },
];

const unlimited = () => new Meter(Number.POSITIVE_INFINITY);

describe.each(KINDS)("under $key and $operators.0", ({ key, operators, prefix, tokens, letters, length }) => {
  const words = ["", "x", ...wordsOver(letters, length).map((word) => prefix + word)];
  const token = (extra) => oneOf([...tokens, RUN, RUN, ONE, ...extra]);
  const inSyntax = (list, { operator }) =>
    operator.comparison.wildcards ? list : list.filter((each) => typeof each !== "number");
  const matching = fc.record({
    key: fc.constant(key),
    operator: oneOf(operators).map(findOperator),
    countsDoubt: fc.boolean(),
  });
  const written = (extra) =>
    fc.array(token(extra), { maxLength: 5 }).map((list) => (prefix ? [prefix, ...list] : list));
  const pattern = fc
    .tuple(written([]), matching)
    .map(([glob, how]) => patternOf(inSyntax(glob, how), how))
    .filter(Boolean);

  it("a machine accepts what the evaluator matches", () => {
    const property = fc.property(pattern, ({ has, machine }) => {
      expect(words.find((word) => accepts(machine(), word) !== has(word))).toBeUndefined();
    });
    fc.assert(property, runs(60));
  });

  it("a shortest word is found whenever there is a word", () => {
    const property = fc.property(pattern, pattern, (inside, outside) => {
      const isBetween = (word) => inside.has(word) && !outside.has(word);
      const { result, value: word } = finish(
        shortestWord(intersection([inside.machine(), complement(outside.machine())]), unlimited()),
      );
      if (result === "none") expect(words.find(isBetween)).toBeUndefined();
      else expect(isBetween(word)).toBe(true);
    });
    fc.assert(property, runs(60));
  });

  it("patterns that end apart share no value", () => {
    const property = fc.property(pattern, pattern, (left, right) => {
      if (endApart(left, right))
        expect(words.find((word) => left.has(word) && right.has(word))).toBeUndefined();
    });
    fc.assert(property, runs(60));
  });

  it("relaxing keeps every value, whatever a variable is", () => {
    // The wider pattern is an edit of the narrower, or it would seldom cover it.
    const edits = fc.array(fc.tuple(fc.nat(5), fc.nat(2), fc.array(token([]), { maxLength: 1 })), {
      maxLength: 2,
    });
    const property = fc.property(
      written([HOLE, HOLE, HOLE]),
      edits,
      matching,
      matching,
      (list, changes, narrowly, widely) => {
        const edited = changes.reduce(
          (sofar, [at, count, added]) => sofar.toSpliced(at, count, ...added),
          list,
        );
        const sources = [
          [inSyntax(list, narrowly), narrowly],
          [inSyntax(edited, widely), widely],
        ];
        const [narrow, wide] = sources.map(([each, how]) => [openPatternOf(each, how)].filter(Boolean));
        const [{ patterns: bounds }] = finish(
          relax(
            [
              { patterns: narrow, inside: true },
              { patterns: wide, inside: false },
            ],
            unlimited(),
          ),
        );
        for (const value of ["", ...letters, prefix]) {
          const fill = (each) =>
            each.map((part) => (isHole(part) ? value : part)).filter((part) => part !== "");
          const [inside, outside] = sources.map(([each, how]) => patternOf(fill(each), how));
          const isLost = (word) =>
            inside?.has(word) && !outside?.has(word) && !bounds.some(({ has }) => has(word));
          expect(words.find(isLost), `with ${JSON.stringify(value)}`).toBeUndefined();
        }
      },
    );
    fc.assert(property, runs(60));
  });
});

it("knows the resources of other accounts as the evaluator does", () => {
  const principal = { type: "AWS", account: "1", arn: "" };
  const machine = foreignResourceMachine("1");
  const disagrees = (resource) => accepts(machine, resource) !== crossesAccounts({ principal, resource });
  expect(wordsOver([..."1:"], 9).find(disagrees)).toBeUndefined();
});
