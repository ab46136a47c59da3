import { ANY_RUN, ARN_FIELDS, matchGlob, parseGlob, splitArnPattern } from "./glob.js";
import { like } from "./operators.js";
import type { Located } from "./problem.js";
import { anchorsOf } from "./shortlist.js";
import { negate, type Test } from "./truth.js";
import { compileValues, isVariable, type PolicyValue, parseValue } from "./variables.js";

/** `Action` or `NotAction`. */
export interface Actions {
  negated: boolean;
  patterns: readonly Located<string>[];
  covers(action: string): boolean;
}

/** `Resource` or `NotResource`. */
export interface Resources extends Test {
  negated: boolean;
  patterns: readonly Located<PolicyValue>[];
}

export function compileActions(patterns: readonly Located<string>[], negated: boolean): Actions {
  const globs = patterns.map(({ value }) => parseGlob(value.toLowerCase()));
  const covers = (action: string): boolean => {
    const name = action.toLowerCase();
    return globs.some((glob) => matchGlob(glob, name)) !== negated;
  };
  return { negated, patterns, covers };
}

function parseResource(written: string, hasVariables: boolean): PolicyValue {
  const value = parseValue(written, { wildcards: true, variables: hasVariables });
  if (written === "*" || value.fault !== undefined) return value;

  const fields = splitArnPattern(value.parts);
  if (fields.slice(0, ARN_FIELDS - 1).some((field) => field.some(isVariable))) {
    return {
      ...value,
      fault: "has a variable before the fifth colon; only the last part of an ARN may hold one",
    };
  }
  // The fields that a short ARN lacks match anything.
  const padding = Array.from({ length: ARN_FIELDS - fields.length }, () => [":", ANY_RUN] as const);
  return { ...value, parts: [...value.parts, ...padding.flat()] };
}

export function compileResources(
  entries: readonly Located<string>[],
  options: { negated: boolean; hasVariables: boolean },
): Resources {
  const { negated, hasVariables } = options;
  const patterns = entries.map(({ value, path }) => ({ value: parseResource(value, hasVariables), path }));
  const values = patterns.map(({ value }) => value);
  const matcherFor = compileValues(values, like);
  return {
    negated,
    patterns,
    signature: JSON.stringify([
      "Resource",
      negated,
      hasVariables,
      values.map(({ written }) => written).sort(),
    ]),
    reads: values.flatMap(({ variables }) => variables.map(({ key }) => key)),
    clue() {
      const anchors = negated ? undefined : anchorsOf(values);
      return anchors && { source: "Resource", anchors, valuesOf: ({ resource }) => [resource] };
    },
    run(context) {
      const truth = matcherFor(context)(context.resource, context);
      return negated ? negate(truth) : truth;
    },
  };
}
