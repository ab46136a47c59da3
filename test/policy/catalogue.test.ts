import { describe, expect, it } from "vitest";
import { SUBJECT_ATTRIBUTES } from "../../src/policy/catalogue/subject.js";
import { ACTIONS } from "../../src/policy/index.js";
import { AttributeOid } from "../../src/x509/oids.js";

// The engine imports no certificate code, so it keeps its own copy of these names.
describe("the catalogue", () => {
  it("names subject attributes as certificates do", () => {
    expect(Object.fromEntries(SUBJECT_ATTRIBUTES)).toEqual(AttributeOid);
  });

  it("has all 23 operations of AWS Private CA", () => {
    expect(ACTIONS.filter(({ name }) => name.startsWith("acm-pca:"))).toHaveLength(23);
  });
});
