import { canonicalKey } from "./catalogue/subject.js";
import type { Clue } from "./clue.js";
import type { Context, ContextEntry } from "./context.js";
import type { Glob } from "./glob.js";
import { HOST_NAMES_KEY, testMakerFor } from "./hosts.js";
import type { Operator } from "./operators.js";
import type { Located, Path } from "./problem.js";
import { parseArn } from "./scalars.js";
import { anchorsOf } from "./shortlist.js";
import { negate, type Test, type Truth, type ValueTest } from "./truth.js";
import { compileValues, type PolicyValue, parseValue } from "./variables.js";

/** Of how many values an operator holds, and of how many it fails. The others are in doubt. */
export interface Tally {
  count: number;
  holding: number;
  failing: number;
}

/** One key under one operator. */
export class Condition implements Test {
  readonly operator: Operator;
  /** The key as written. */
  readonly name: string;
  readonly key: string;
  readonly values: readonly Located<PolicyValue>[];
  readonly path: Path;
  readonly signature: string;
  readonly reads: readonly string[];
  private readonly matcherFor: (context: Context) => ValueTest;

  constructor(source: {
    operator: Operator;
    name: string;
    values: readonly Located<string>[];
    path: Path;
    hasVariables: boolean;
  }) {
    const { comparison } = source.operator;
    const syntax = {
      wildcards: comparison.wildcards,
      variables: comparison.variables && source.hasVariables,
    };
    this.operator = source.operator;
    this.name = source.name;
    this.key = canonicalKey(source.name);
    this.path = source.path;
    this.values = source.values.map(({ value, path }) => ({ value: parseValue(value, syntax), path }));

    const values = this.values.map(({ value }) => value);
    const written = values.map((value) => value.written).sort();
    this.signature = JSON.stringify([this.operator.name, this.key, syntax.variables, written]);
    this.reads = [this.key, ...values.flatMap((value) => value.variables.map(({ key }) => key))];
    this.matcherFor = compileValues(values, testMakerFor(this.key, this.operator));
  }

  run(context: Context): Truth {
    const entry = context.get(this.key);
    if (this.operator.isNull) return this.matcherFor(context)(entry ? "false" : "true", context);
    if (!entry) return this.whenAbsent();
    if (entry.shape !== "single") return this.overValues(entry, context);

    const value = entry.values[0] as string;
    return value === "" && this.holdsForEmptyString() ? "yes" : this.judge(value, context);
  }

  /** AWS takes an empty string for an empty set. In a certificate it is a value, and would slip past a Null guard. */
  holdsForEmptyString(): boolean {
    return this.operator.qualifier === "ForAllValues" && !this.key.startsWith("pki:");
  }

  /** Whether one value of the request satisfies the operator. */
  judge(value: string, context: Context): Truth {
    const truth = this.matcherFor(context)(value, context);
    return this.operator.negated ? negate(truth) : truth;
  }

  clue(): Clue | undefined {
    const { name, negated, comparison } = this.operator;
    const isArn = comparison.type === "Arn";
    // A wildcard name can match a pattern with which it shares no text.
    if (this.key === HOST_NAMES_KEY) return undefined;
    if (negated || name.includes("IgnoreCase") || (comparison.type !== "String" && !isArn)) return undefined;
    const values = this.values.map(({ value }) => value);
    const anchors = anchorsOf(values);
    // What cannot be read, in the policy or in the request, is in doubt and must not be ruled out.
    if (!anchors || !values.every(({ parts }) => comparison.makeTest(parts as Glob))) return undefined;

    const needsKey = this.whenAbsent() === "no";
    const valuesOf = (context: Context): readonly string[] | undefined => {
      const actual = context.get(this.key)?.values;
      if (!actual) return needsKey ? [] : undefined;
      return actual.every((value) => (isArn ? context.parse(parseArn, value) : value !== ""))
        ? actual
        : undefined;
    };
    return { source: `${comparison.type} ${needsKey} ${this.key}`, anchors, valuesOf };
  }

  private whenAbsent(): Truth {
    const { qualifier, ifExists, negated } = this.operator;
    // AWS's rules for ForAnyValue and for IfExists contradict each other here.
    if (qualifier === "ForAnyValue") return ifExists ? "doubt" : "no";
    return qualifier === "ForAllValues" || ifExists || negated ? "yes" : "no";
  }

  private overValues({ values, shape }: ContextEntry, context: Context): Truth {
    const { negated } = this.operator;
    const matches = this.matcherFor(context);
    let holding = 0;
    let failing = 0;
    for (const value of values) {
      const truth = matches(value, context);
      if (truth === "doubt") continue;
      if ((truth === "yes") !== negated) holding++;
      else failing++;
    }
    return this.overTally({ count: values.length, holding, failing }, shape);
  }

  /** The outcome for a list or a repeated key. */
  overTally({ count, holding, failing }: Tally, shape: ContextEntry["shape"]): Truth {
    const { qualifier } = this.operator;
    if (failing === count) return "no";
    const allHold = holding === count;
    // A repeated subject attribute: an Allow needs every value and a Deny any, whatever the qualifier.
    if (shape === "repeated") return allHold ? "yes" : "doubt";
    if (qualifier === "ForAnyValue") return holding > 0 ? "yes" : "doubt";
    if (qualifier === "ForAllValues" && failing > 0) return "no";
    // Without a qualifier, AWS lets no comparison hold for several values.
    return allHold && (qualifier !== undefined || count === 1) ? "yes" : "doubt";
  }
}
