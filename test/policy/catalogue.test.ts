import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { SUBJECT_ATTRIBUTES } from "../../src/policy/catalogue/subject.js";
import { describeSuppliers, suppliersOf } from "../../src/policy/catalogue/suppliers.js";
import { ACTIONS, CONDITION_KEYS, SUPPLIED_KEYS } from "../../src/policy/index.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { AttributeOid } from "../../src/x509/oids.js";

// The engine imports no certificate code, so it keeps its own copy of these names.
describe("the catalogue", () => {
  it("names subject attributes as certificates do", () => {
    expect(Object.fromEntries(SUBJECT_ATTRIBUTES)).toEqual(AttributeOid);
  });

  it("has an action for every key", () => {
    expect(CONDITION_KEYS.filter(({ name }) => suppliersOf(name).length === 0)).toEqual([]);
  });

  it("is what the manual says of which action supplies which keys", () => {
    const rows = Object.values(SUPPLIED_KEYS).map((names) => {
      const keys = names.map((name) => `\`${name}\``).join(", ");
      return `| ${keys} | ${describeSuppliers(names[0]).replace(/[\w-]+:\w+/g, "`$&`")} |`;
    });
    const page = readFileSync(packagePath("docs", "reference", "policies.md"), "utf8");
    expect(/^\| Keys \| Come with \|\n.*?\n(.*?)\n\n/ms.exec(page)[1]).toBe(rows.join("\n"));
  });

  it("has all 23 operations of AWS Private CA", () => {
    expect(ACTIONS.filter(({ name }) => name.startsWith("acm-pca:"))).toHaveLength(23);
  });
});
