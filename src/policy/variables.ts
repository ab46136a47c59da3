import { canonicalKey } from "./catalogue/subject.js";
import type { Context } from "./context.js";
import { formatGlob, type Glob, type GlobToken, parseGlob } from "./glob.js";
import type { Truth, ValueTest } from "./truth.js";

export interface Variable {
  name: string;
  key: string;
  fallback: string | undefined;
}

/** A value as a policy states it: text, wildcards and variables. */
export interface PolicyValue {
  written: string;
  parts: readonly (GlobToken | Variable)[];
  variables: readonly Variable[];
  /** Why the value cannot be read. Such a value is in doubt for every request. */
  fault?: string;
}

export interface ValueSyntax {
  wildcards: boolean;
  variables: boolean;
}

const VARIABLE = /\$\{(?:([*?$])|([^${},'*?]+)(?:, *'([^']*)' *)?)\}/y;

export function isVariable(part: GlobToken | Variable): part is Variable {
  return typeof part === "object";
}

export function parseValue(written: string, syntax: ValueSyntax): PolicyValue {
  const parts: (GlobToken | Variable)[] = [];
  const addText = (text: string): void => {
    if (text !== "") parts.push(...(syntax.wildcards ? parseGlob(text) : [text]));
  };

  let at = 0;
  while (syntax.variables && written.includes("${", at)) {
    const start = written.indexOf("${", at);
    VARIABLE.lastIndex = start;
    const match = VARIABLE.exec(written);
    if (!match) {
      const fault = "has a malformed variable; write ${key} or ${key, 'default'}, or ${$} for a dollar sign";
      return { written, parts: [], variables: [], fault };
    }
    const [whole, escaped, name = "", fallback] = match;
    addText(written.slice(at, start));
    parts.push(escaped ?? { name: name.trim(), key: canonicalKey(name.trim()), fallback });
    at = start + whole.length;
  }
  addText(written.slice(at));
  return { written, parts, variables: parts.filter(isVariable) };
}

/** The value's pattern, if it is the same for every request. */
export function fixedGlob(value: PolicyValue): Glob | undefined {
  return value.fault === undefined && value.variables.length === 0 ? (value.parts as Glob) : undefined;
}

/** Substitutes variables. What they bring is literal, never a wildcard. */
export function resolveValue(value: PolicyValue, context: Context): Glob | "absent" | "unreadable" {
  if (value.fault !== undefined) return "unreadable";
  const glob: GlobToken[] = [];
  for (const part of value.parts) {
    if (!isVariable(part)) {
      glob.push(part);
      continue;
    }
    const entry = context.get(part.key);
    if (entry && entry.shape !== "single") return "unreadable";
    const text = entry ? entry.values[0] : part.fallback;
    if (text === undefined) return "absent";
    if (text !== "") glob.push(text);
  }
  return glob;
}

/** What the value stands for under each of the caller's names. Nothing, if a variable is absent under all. */
export function readingsOf(value: PolicyValue, context: Context): (Glob | "unreadable")[] {
  const views = context.alias ? [context, context.alias] : [context];
  return views.map((view) => resolveValue(value, view)).filter((glob) => glob !== "absent");
}

export function displayValue(value: PolicyValue, context: Context): string {
  const glob = resolveValue(value, context);
  return typeof glob === "string" ? value.written : formatGlob(glob);
}

/** Turns a pattern into a test; undefined if the pattern makes no sense for the comparison. */
export type TestMaker = (glob: Glob) => ValueTest | undefined;

const inDoubt: ValueTest = () => "doubt";

function anyOf(tests: readonly ValueTest[]): ValueTest {
  if (tests.length === 1) return tests[0] as ValueTest;
  return (value, context) => {
    let result: Truth = "no";
    for (const test of tests) {
      const truth = test(value, context);
      if (truth === "yes") return truth;
      if (truth === "doubt") result = truth;
    }
    return result;
  };
}

/** Gives, for a request, the test of whether a value matches any of the policy's. */
export function compileValues(
  values: readonly PolicyValue[],
  makeTest: TestMaker,
): (context: Context) => ValueTest {
  const varying = values.filter((value) => value.variables.length > 0);
  const fixed = values
    .filter((value) => value.variables.length === 0)
    .map((value) => {
      const glob = fixedGlob(value);
      return (glob && makeTest(glob)) ?? inDoubt;
    });
  const anyFixed = anyOf(fixed);
  if (varying.length === 0) return () => anyFixed;

  return (context) => {
    const tests = fixed.length > 0 ? [anyFixed] : [];
    let someAbsent = false;
    for (const value of varying) {
      const globs = readingsOf(value, context);
      if (globs.length === 0) someAbsent = true;
      for (const glob of globs) tests.push(glob === "unreadable" ? inDoubt : (makeTest(glob) ?? inDoubt));
    }
    const matches = anyOf(tests);
    if (!someAbsent) return matches;
    // An absent variable matches nothing. AWS leaves open whether the values beside it still count.
    return (value) => (matches(value, context) === "no" ? "no" : "doubt");
  };
}
