import { describe, expect, it } from "vitest";
import { compilePolicy, decisionSchema, evaluate } from "../../src/policy/index.js";
import { corpus, readCorpusLines } from "../support/corpus.js";

describe.skipIf(!corpus)("decisions recorded from an independent evaluator", () => {
  const cases = corpus ? readCorpusLines("iam-decisions.jsonl") : [];

  it("has the whole corpus", () => expect(cases.length).toBeGreaterThanOrEqual(600));

  it.each(cases)("$id", ({ policies, action, resource, context, decision }) => {
    const identity = policies.map((document, index) => compilePolicy(document, { name: `p${index}` }));
    const result = evaluate({ identity }, { action, resource, context });
    expect(result.error).toBeUndefined();
    expect(result.decision).toBe(decision);
    expect(decisionSchema.parse(result)).toEqual(result);
  });
});
