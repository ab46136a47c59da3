import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { matchGlob, parseGlob } from "../../src/policy/glob.js";
import {
  checkPolicy,
  compilePolicy,
  evaluate,
  evaluatePartial,
  OPERATOR_NAMES,
} from "../../src/policy/index.js";
import { allow, CA, decide, documentOf, ISSUE, policyOf, TEMPLATES } from "./support.js";

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 });

describe("globs", () => {
  it("agree with a regular expression", () => {
    const agrees = (pattern, text) => {
      const source = pattern.replaceAll(".", "\\.").replaceAll("?", ".").replaceAll("*", ".*");
      expect(matchGlob(parseGlob(pattern), text)).toBe(new RegExp(`^${source}$`, "su").test(text));
    };
    const patterns = textOf("a", "b", ".", "😀", "*", "*", "?");
    fc.assert(fc.property(patterns, textOf("a", "a", "b", ".", "😀", "\n"), agrees), { numRuns: 20_000 });
  });

  it("finish on a pattern that makes backtracking exponential", () => {
    expect(matchGlob(parseGlob(`${"*a".repeat(500)}*b*`), "a".repeat(20_000))).toBe(false);
  });
});

const KEYS = ["x:a", "x:b", "pki:CommonName"];
const word = fc.constantFrom("a", "b", "ab", "1", "");
const value = fc.oneof(
  word,
  fc.constantFrom("a*", "?", "*", "true", "false", "${x:a}", "${pki:CommonName, 'b'}"),
);
const operator = fc.constantFrom(
  "Null",
  ...OPERATOR_NAMES.filter((name) => /String|NumericEq|Null/.test(name)),
);
const keys = fc.dictionary(fc.constantFrom(...KEYS), fc.array(value, { minLength: 1, maxLength: 2 }), {
  minKeys: 1,
  maxKeys: 2,
});
const statementOf = (...effects) =>
  fc
    .record({
      Effect: fc.constantFrom(...effects),
      Action: fc.constantFrom("*", ISSUE, ISSUE, "pki:*"),
      Resource: fc.constantFrom("*", CA, `${CA}*`, `${CA}x`),
      Condition: fc.dictionary(operator, keys, { maxKeys: 2 }),
    })
    .map(allow);
const statements = fc.array(statementOf("Allow", "Allow", "Deny"), { minLength: 1, maxLength: 5 });
const context = fc.dictionary(fc.constantFrom(...KEYS), fc.oneof(word, fc.array(word, { maxLength: 3 })));
const holds = (...parts) => fc.assert(fc.property(...parts), { numRuns: 500 });

describe("evaluation", () => {
  it("is that of each statement alone, in any order and however they are split into policies", () => {
    holds(statements, context, (list, keys) => {
      const alone = list.map((statement) => decide([statement], keys).decision);
      const expected = ["explicitDeny", "allowed", "implicitDeny"].find((each) => alone.includes(each));
      const identity = list.toReversed().map((statement) => policyOf(statement));
      expect(decide(list, keys)).toMatchObject({ decision: expected });
      expect(decide(list, keys).error).toBeUndefined();
      expect(evaluate({ identity }, { action: ISSUE, resource: CA, context: keys }).decision).toBe(expected);
    });
  });

  it("does not change when the policy is large enough to be indexed", () => {
    const padding = Array.from({ length: 40 }, (_, index) =>
      allow({ Effect: index % 2 ? "Allow" : "Deny", Resource: `${CA}-${index}` }),
    );
    const texts = ["", "a", "ab", "ba", "A", CA, `${CA}x`];
    const patterns = [
      ...texts,
      "a*",
      "*a",
      "?b",
      "*",
      "a${*}",
      "${x:b}",
      "arn:*",
      "arn:*:*:*:*:*/one",
      `${CA}*`,
    ];
    const operators = OPERATOR_NAMES.filter((name) => /String|Arn/.test(name));
    const listOf = (items) => fc.array(fc.constantFrom(...items), { minLength: 1, maxLength: 2 });
    const statement = fc
      .tuple(
        fc.constantFrom("Allow", "Deny"),
        fc.constantFrom(...operators),
        fc.constantFrom(...KEYS),
        listOf(patterns),
      )
      .map(([Effect, name, key, values]) => allow({ Effect, Condition: { [name]: { [key]: values } } }));
    const request = fc.dictionary(
      fc.constantFrom(...KEYS),
      fc.oneof(fc.constantFrom(...texts), listOf(texts)),
    );
    const lists = fc.oneof(fc.array(statement, { minLength: 1, maxLength: 3 }), statements);
    const padded = policyOf(...padding);

    holds(lists, fc.array(request, { minLength: 20, maxLength: 20 }), (list, requests) => {
      const small = [policyOf(...list)];
      const large = [...small, padded];
      for (const keys of requests) {
        const asked = { action: ISSUE, resource: CA, context: keys };
        expect(evaluate({ identity: large }, asked)).toEqual(evaluate({ identity: small }, asked));
      }
    });
  });

  it("never allows more for a further Deny", () => {
    holds(statements, statementOf("Deny"), context, (list, deny, keys) => {
      const before = decide(list, keys).decision;
      expect([before, "explicitDeny"]).toContain(decide([deny, ...list], keys).decision);
    });
  });

  it("allows a repeated common name only if it allows each alone", () => {
    const names = fc.array(fc.constantFrom("a", "b", "ab", "1", ""), { minLength: 2, maxLength: 3 });
    holds(statements, context, names, (list, keys, repeated) => {
      const allowed = (name) => decide(list, { ...keys, "pki:CommonName": name }).decision === "allowed";
      expect(!allowed(repeated) || repeated.every(allowed)).toBe(true);
    });
  });

  it("keeps a partial verdict whatever the unknown keys are", () => {
    holds(statements, context, (list, keys) => {
      const request = { action: ISSUE, resource: CA, context: { "x:a": keys["x:a"] ?? [] } };
      const partial = evaluatePartial({ identity: [policyOf(...list)] }, request, (key) => key === "x:a");
      expect(partial).not.toBe(decide(list, keys).decision === "allowed" ? "denied" : "allowed");
    });
  });
});

describe("reading", () => {
  it("calls a statement hidden only if removing it changes no decision", () => {
    holds(statements, context, (list, keys) => {
      for (const { code, path } of checkPolicy(JSON.stringify(documentOf(...list)), { templates: [] })) {
        if (!code.startsWith("statement_")) continue;
        const rest = list.filter((_, index) => path !== `Statement[${index}]`);
        expect(decide(rest, keys).decision).toBe(decide(list, keys).decision);
      }
    });
  });

  it("refuses on saving exactly what the checks call an error, whatever the JSON", () => {
    const member = fc.constantFrom("Sid", "Effect", "Action", "Resource", "Principal", "Condition");
    const damaged = fc
      .tuple(member, fc.jsonValue({ maxDepth: 3 }))
      .map(([name, junk]) => documentOf(allow({ [name]: junk })));
    holds(
      fc.oneof(
        fc.jsonValue(),
        damaged,
        statements.map((list) => documentOf(...list)),
      ),
      (document) => {
        const findings = checkPolicy(JSON.stringify(document), { templates: TEMPLATES });
        const save = () => compilePolicy(document, { name: "p", strict: true });
        if (findings.some(({ code }) => code.startsWith("json_"))) return;
        if (findings.every(({ severity }) => severity === "warning")) expect(save).not.toThrow();
        else expect(save).toThrow(expect.objectContaining({ code: "policy_invalid" }));
      },
    );
  });
});
