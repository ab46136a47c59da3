import { describe, expect, it } from "vitest";
import { SUBJECT_ATTRIBUTES } from "../../src/policy/catalogue/subject.js";
import { ACTIONS, CONDITION_KEYS } from "../../src/policy/index.js";
import { KEY_USAGES } from "../../src/x509/extensions.js";
import { AttributeOid } from "../../src/x509/oids.js";

// The engine imports no certificate code, so it keeps its own copy of these names.
describe("the catalogue", () => {
  it("names key usages as certificates do", () => {
    expect(CONDITION_KEYS.find(({ name }) => name === "pki:KeyUsages").values).toEqual(KEY_USAGES);
  });

  it("names subject attributes as certificates do", () => {
    expect(Object.fromEntries(SUBJECT_ATTRIBUTES)).toEqual(AttributeOid);
  });

  it("has all 23 operations of AWS Private CA", () => {
    expect(ACTIONS.filter(({ name }) => name.startsWith("acm-pca:"))).toHaveLength(23);
  });
});
