import fc from "fast-check";
import { compilePolicy, OPERATOR_NAMES } from "../../../src/policy/index.js";

// Small worlds, in each of which every request can be tried. PROOF_RUNS and PROOF_SEED search further.

export const runs = (usual) => ({
  numRuns: Number(process.env.PROOF_RUNS ?? usual),
  seed: Number(process.env.PROOF_SEED ?? 15),
});

export const oneOf = (values) => fc.constantFrom(...values);
export const some = (item, maxLength) => fc.array(item, { minLength: 1, maxLength });
export const textOf = (pieces, maxLength) =>
  fc.array(oneOf(pieces), { maxLength }).map((parts) => parts.join(""));

export function wordsOver(letters, maxLength) {
  if (maxLength === 0) return [""];
  return ["", ...wordsOver(letters, maxLength - 1).flatMap((word) => letters.map((letter) => word + letter))];
}

export const product = (...lists) =>
  lists.reduce((rows, list) => rows.flatMap((row) => list.map((item) => ({ ...row, ...item }))), [{}]);

/** The key absent, alone, in a list, and with two values: as a list and, unless it is the gateway's, under two spellings. */
export function everyShape(key, singles, paired = singles) {
  const pairs = paired.flatMap((first, index) => paired.slice(index).map((second) => [first, second]));
  return [
    {},
    ...singles.flatMap((value) => [{ [key]: value }, { [key]: [value] }]),
    ...pairs.map((pair) => ({ [key]: pair })),
    ...(key.startsWith("pki:") ? [] : pairs).map(([first, second]) => ({
      [key]: first,
      [key.toUpperCase()]: second,
    })),
  ];
}

const operators = (pattern) => oneOf(OPERATOR_NAMES.filter((name) => pattern.test(name)));

function conditionOn(key, operatorPattern, value) {
  return fc.oneof(
    { weight: 8, arbitrary: fc.tuple(operators(operatorPattern), fc.constant(key), some(value, 2)) },
    { weight: 1, arbitrary: fc.tuple(fc.constant("Null"), fc.constant(key), oneOf([["true"], ["false"]])) },
  );
}

function valuesOfKey(key, operatorPattern, value, singles, paired) {
  return { condition: conditionOn(key, operatorPattern, value), contexts: everyShape(key, singles, paired) };
}

const STRINGS = /String/;
const MOSTLY_LIKE = /^(\w+:)?String(Not)?Like|^StringEquals|^StringNotEqualsIgnoreCase/;
const TAG = "aws:PrincipalTag/t";
const VARIABLES = [`\${${TAG}}`, `\${${TAG}}`, `\${${TAG}, 'a'}`];
const tagValues = (values) => [{}, { [TAG]: ["a", "b"] }, ...values.map((value) => ({ [TAG]: value }))];

function withVariable(key, operatorPattern, value, singles, tags) {
  return {
    hasVariables: true,
    condition: fc.oneof(
      { weight: 4, arbitrary: conditionOn(key, operatorPattern, value) },
      { weight: 1, arbitrary: conditionOn(TAG, MOSTLY_LIKE, textOf(["a", "b", "*"], 2)) },
    ),
    contexts: product(everyShape(key, singles, singles.slice(1, 4)), tagValues(tags)),
  };
}

const prefixed = (prefixes, text) => fc.tuple(oneOf(prefixes), text).map((parts) => parts.join(""));
const NUMBERS = ["-1", "0", "0.5", "1", "01", "1.5", "2", "3", "x", ""];
const DATES = ["0", "1", "1.001", "1.5", "1970-01-01T00:00:02Z", "3", "1969-12", "x"];
const RANGES = ["10.0.0.0/30", "10.0.0.2/31", "10.0.0.1", "0.0.0.0/0", "::/0", "::/80", "::1", "x"];
const ADDRESSES = [
  ...["10.0.0.0", "10.0.0.1", "10.0.0.2", "10.0.0.4", "::ffff:10.0.0.1", "::ffff:10.0.0.3", "::ffff:9.0.0.1"],
  ...["::1", "::2", "1::", "x", ""],
];
const arnsEndingIn = (endings) => ["x", "", ...endings.map((ending) => `a:b:c:d:${ending}`)];
const commonNames = (words) => ["dns:a", ...words.map((word) => `cn:${word}`)];

export const WORLDS = {
  strings: valuesOfKey(
    "k",
    STRINGS,
    textOf(["a", "A", "b", "*", "?", "${*}", "${"], 3),
    wordsOver([..."aAb*"], 3),
    wordsOver([..."aAb"], 2),
  ),
  "subject attributes": valuesOfKey(
    "pki:Subject/OU",
    STRINGS,
    textOf([..."ab*?"], 2),
    wordsOver([..."abA"], 2),
  ),
  "host names": valuesOfKey(
    "pki:HostNames",
    STRINGS,
    textOf([..."aA.*?"], 4),
    wordsOver([..."ab.*"], 4),
    wordsOver([..."a.*"], 2),
  ),
  names: valuesOfKey(
    "pki:Names",
    STRINGS,
    prefixed(["cn:", "cn:", "*", "CN:"], textOf([..."a.*,"], 3)),
    commonNames(wordsOver([..."a.,"], 3)),
    commonNames(wordsOver([..."a.,"], 1)),
  ),
  ARNs: valuesOfKey(
    "k",
    /Arn|StringLike/,
    prefixed(["a:b:c:d:", "a:b:c:*:", "*"], textOf([..."a:*?"], 4)),
    arnsEndingIn(wordsOver([..."ab:"], 4)),
    arnsEndingIn([":", "a:", ":a"]),
  ),
  numbers: valuesOfKey("k", /Numeric/, oneOf(["0", "1", "2", "1.5", "-0.5", "x"]), NUMBERS),
  dates: valuesOfKey("k", /Date/, oneOf(["1", "1.001", "1970-01-01T00:00:02Z", "1970-01", "x"]), DATES),
  addresses: valuesOfKey("k", /IpAddress/, oneOf(RANGES), ADDRESSES),
  truths: valuesOfKey("k", /Bool/, oneOf(["true", "FALSE", "x"]), ["true", "TRUE", "false", "x", ""]),
  bytes: valuesOfKey("k", /Binary/, oneOf(["YQ==", "Yg", "", "!"]), ["YQ", "YQ==", "Yg==", "Yw", "!", ""]),
  "one key under several types": {
    ...valuesOfKey("k", /String|Numeric|Date/, oneOf(["1", "2", "01", "1*", "x"]), NUMBERS),
    mixesTypes: true,
  },
  "variables in strings": withVariable(
    "k",
    MOSTLY_LIKE,
    textOf([..."aA*?", ...VARIABLES], 3),
    wordsOver([..."aAb"], 3),
    ["", "a", "b", "A", "ab", "*"],
  ),
  "variables in host names": withVariable(
    "pki:HostNames",
    MOSTLY_LIKE,
    textOf([..."a.*?", ...VARIABLES], 3),
    wordsOver([..."a.*?"], 3),
    ["", "a", ".", "*", "?", "A"],
  ),
  "variables in names": withVariable(
    "pki:Names",
    MOSTLY_LIKE,
    prefixed(["cn:", "cn:*", ""], textOf([..."a.*,", ...VARIABLES], 3)),
    commonNames(wordsOver([..."a.,"], 3)),
    ["", "a", ".", ",", "cn:"],
  ),
  "variables in ARNs": withVariable(
    "k",
    /Arn/,
    prefixed(["a:b:c:d:", "a:b:c:d:*:", ""], textOf([..."a:*", ...VARIABLES], 3)),
    arnsEndingIn(wordsOver([..."a:"], 4)),
    ["", "a", ":", "a:a", "a:b:c:d:a:a"],
  ),
};

export function blockOf(conditions) {
  const block = {};
  for (const [operator, key, values] of conditions) block[operator] = { ...block[operator], [key]: values };
  return block;
}

export const compile = (Statement, kind = "identity") =>
  compilePolicy({ Version: "2012-10-17", Statement }, { name: kind, kind });
