import { describe, expect, it } from "vitest";
import { comparePolicies, compilePolicy, evaluate } from "../../../src/policy/public.js";
import { corpus, readCorpusLines } from "../../support/corpus.js";

const compileAll = (documents) => documents.map((document) => compilePolicy(document, { name: "p" }));
const allows = (identity, request) => evaluate({ identity }, request).decision === "allowed";

function compareAndReplay(existing, proposed) {
  const { result, example } = comparePolicies(existing, proposed);
  if (example) expect([allows(existing, example), allows(proposed, example)]).toEqual([false, true]);
  return result;
}

/** Marked as new access, but it allows only `acl-123456`, and the reference denies only `acl-sensitive`. */
const MISLABELLED = "identity-policies/check-access-to-sensitive-resource/ec2-network-acl.md#3";

describe.skipIf(!corpus)("pairs with AWS's verdicts", () => {
  const pairs = corpus ? readCorpusLines("policy-comparisons.jsonl") : [];

  it("has them all", () => expect(pairs.length).toBeGreaterThanOrEqual(175));

  it.each(pairs)("$origin", ({ origin, existing, proposed, newAccess }) => {
    const result = compareAndReplay(compileAll([existing]), compileAll([proposed]));
    if (origin === MISLABELLED) expect(result).toBe("noNewAccess");
    else if (newAccess) expect(result).toBe("newAccess");
    // AWS knows what its services' ARNs look like, and so may rule out an example that replays here.
    else expect(result).not.toBe("unknown");
  });
});

describe.skipIf(!corpus)("pairs drawn from the recorded decisions", () => {
  it("are decided, and no recorded request refutes a proof", () => {
    const cases = readCorpusLines("iam-decisions.jsonl").map((each) => ({
      ...each,
      set: compileAll(each.policies),
    }));
    const results = cases.flatMap((one, index) => {
      const other = cases[(index * 7 + 1) % cases.length];
      const both = [...one.set, ...other.set];
      expect(compareAndReplay(one.set, one.set.toReversed())).toBe("noNewAccess");
      return [[one.set, other.set], index % 2 ? [both, one.set] : [one.set, both]].map(
        ([existing, proposed]) => {
          const result = compareAndReplay(existing, proposed);
          const isNew = (request) => allows(proposed, request) && !allows(existing, request);
          if (result === "noNewAccess") expect([one, other].find(isNew)).toBeUndefined();
          return result;
        },
      );
    });
    expect(results.filter((result) => result === "unknown").length).toBeLessThanOrEqual(
      results.length * 0.05,
    );
  });
});
