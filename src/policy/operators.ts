import type { KeyType } from "./catalogue/keys.js";
import { ANY_RUN, ARN_FIELDS, formatGlob, type Glob, isLiteral, matchGlob, splitArnPattern } from "./glob.js";
import {
  inRange,
  mappedIpv4,
  parseAddress,
  parseAddressRange,
  parseArn,
  parseBinary,
  parseBool,
  parseDecimal,
  parseInstant,
} from "./scalars.js";
import { truthOf, type ValueTest } from "./truth.js";
import type { TestMaker, ValueSyntax } from "./variables.js";

export interface Comparison extends ValueSyntax {
  type: KeyType;
  makeTest: TestMaker;
}

export interface Operator {
  name: string;
  qualifier: "ForAllValues" | "ForAnyValue" | undefined;
  ifExists: boolean;
  negated: boolean;
  /** `Null` compares the key's absence, not its value. */
  isNull: boolean;
  comparison: Comparison;
}

function equalTo(glob: Glob): ValueTest {
  const expected = formatGlob(glob);
  return (value) => truthOf(value === expected);
}

function lowerCase(text: string): string {
  return text.toLowerCase();
}

function equalIgnoringCase(glob: Glob): ValueTest {
  const expected = lowerCase(formatGlob(glob));
  return (value, context) => truthOf(context.parse(lowerCase, value) === expected);
}

export function like(glob: Glob): ValueTest {
  return isLiteral(glob) ? equalTo(glob) : (value) => truthOf(matchGlob(glob, value));
}

function arnLike(glob: Glob): ValueTest | undefined {
  const anyArn = glob.length === 1 && glob[0] === ANY_RUN;
  const patterns = anyArn ? [] : splitArnPattern(glob);
  if (!anyArn && patterns.length < ARN_FIELDS) return undefined;
  return (value, context) => {
    const fields = context.parse(parseArn, value);
    if (!fields) return "doubt";
    // The last field is the likeliest to differ.
    for (let index = patterns.length - 1; index >= 0; index--) {
      if (!matchGlob(patterns[index] as Glob, fields[index] as string)) return "no";
    }
    return "yes";
  };
}

function inAddressRange(glob: Glob): ValueTest | undefined {
  const range = parseAddressRange(formatGlob(glob));
  if (!range) return undefined;
  return (value, context) => {
    const address = context.parse(parseAddress, value);
    if (!address) return "doubt";
    const mapped = mappedIpv4(address);
    if (!mapped) return truthOf(inRange(address, range));
    // Some programs take a mapped address for IPv4 and some for IPv6.
    return inRange(mapped, range) || inRange(address, range) ? "doubt" : "no";
  };
}

type Relation = <Value>(actual: Value, expected: Value) => boolean;

function typed(type: KeyType, parse: (text: string) => unknown, relation: Relation): Comparison {
  const makeTest: TestMaker = (glob) => {
    const expected = parse(formatGlob(glob));
    if (expected === undefined) return undefined;
    return (value, context) => {
      const actual = context.parse(parse, value);
      return actual === undefined ? "doubt" : truthOf(relation(actual, expected));
    };
  };
  return { type, wildcards: false, variables: false, makeTest };
}

const same: Relation = (actual, expected) => actual === expected;

const ORDERINGS: Record<string, Relation> = {
  LessThan: (actual, expected) => actual < expected,
  LessThanEquals: (actual, expected) => actual <= expected,
  GreaterThan: (actual, expected) => actual > expected,
  GreaterThanEquals: (actual, expected) => actual >= expected,
};

const OPERATORS = new Map<string, Operator>();

function define(comparison: Comparison, positive: string, negative?: string): void {
  for (const base of negative ? [positive, negative] : [positive]) {
    for (const qualifier of [undefined, "ForAllValues", "ForAnyValue"] as const) {
      for (const ifExists of [false, true]) {
        const name = `${qualifier ? `${qualifier}:` : ""}${base}${ifExists ? "IfExists" : ""}`;
        OPERATORS.set(name, {
          name,
          qualifier,
          ifExists,
          negated: base === negative,
          isNull: false,
          comparison,
        });
      }
    }
  }
}

const TEXT = { type: "String", wildcards: false, variables: true } as const;
const ARN: Comparison = { type: "Arn", wildcards: true, variables: true, makeTest: arnLike };
const ADDRESS: Comparison = {
  type: "IpAddress",
  wildcards: false,
  variables: false,
  makeTest: inAddressRange,
};
const BOOL = typed("Bool", parseBool, same);

define({ ...TEXT, makeTest: equalTo }, "StringEquals", "StringNotEquals");
define({ ...TEXT, makeTest: equalIgnoringCase }, "StringEqualsIgnoreCase", "StringNotEqualsIgnoreCase");
define({ ...TEXT, wildcards: true, makeTest: like }, "StringLike", "StringNotLike");
define(typed("Numeric", parseDecimal, same), "NumericEquals", "NumericNotEquals");
define(typed("Date", parseInstant, same), "DateEquals", "DateNotEquals");
for (const [name, relation] of Object.entries(ORDERINGS)) {
  define(typed("Numeric", parseDecimal, relation), `Numeric${name}`);
  define(typed("Date", parseInstant, relation), `Date${name}`);
}
define(BOOL, "Bool");
define(typed("Binary", parseBinary, same), "BinaryEquals");
define(ADDRESS, "IpAddress", "NotIpAddress");
define(ARN, "ArnEquals", "ArnNotEquals");
define(ARN, "ArnLike", "ArnNotLike");
OPERATORS.set("Null", {
  name: "Null",
  qualifier: undefined,
  ifExists: false,
  negated: false,
  isNull: true,
  comparison: BOOL,
});

/** Every operator, with each qualifier and suffix it can take. */
export const OPERATOR_NAMES: readonly string[] = [...OPERATORS.keys()];

export function findOperator(name: string): Operator | undefined {
  return OPERATORS.get(name);
}
