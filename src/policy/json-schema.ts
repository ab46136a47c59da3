import { ACTIONS, RESOURCE_TYPES } from "./catalogue/actions.js";
import { CONDITION_KEYS } from "./catalogue/keys.js";
import { SUBJECT_ATTRIBUTES } from "./catalogue/subject.js";
import { describeSuppliers } from "./catalogue/suppliers.js";
import { ACTION, RESOURCE, SID, STATEMENT_MEMBERS, VERSIONS } from "./grammar.js";
import { POLICY_LIMITS } from "./limits.js";
import type { PolicyKind } from "./model.js";
import { OPERATOR_NAMES } from "./operators.js";
import { PRINCIPAL_TYPES } from "./principals.js";

type Schema = Record<string, unknown>;

function reference(name: string): Schema {
  return { $ref: `#/definitions/${name}` };
}

function oneOrMany(item: Schema, maxItems?: number): Schema {
  return { anyOf: [item, { type: "array", items: item, minItems: 1, ...(maxItems && { maxItems }) }] };
}

function closedObject(properties: Schema): Schema {
  return { type: "object", properties, additionalProperties: false };
}

function conditionKeys(): Schema {
  const properties: Schema = {};
  for (const { name, description, list, values } of CONDITION_KEYS) {
    const names = name === "pki:Subject/" ? SUBJECT_ATTRIBUTES.map(([short]) => name + short) : [name];
    // The enum only feeds completion: patterns and variables stay valid.
    const value = values
      ? oneOrMany({ anyOf: [{ enum: values }, reference("scalar")] })
      : reference("values");
    const text = `${description}${list ? " (a list)" : ""}. Comes with ${describeSuppliers(name)}`;
    for (const each of names) {
      properties[each] = { description: text, allOf: [value] };
    }
  }
  return { type: "object", minProperties: 1, properties, additionalProperties: reference("values") };
}

function statement(kind: PolicyKind): Schema {
  const members: Record<string, Schema> = {
    Sid: { type: "string", ...(kind !== "resource" && { pattern: SID.source }) },
    Effect: { enum: ["Allow", "Deny"] },
    Condition: closedObject(Object.fromEntries(OPERATOR_NAMES.map((name) => [name, reference("keys")]))),
  };
  const allowed = STATEMENT_MEMBERS[kind];
  const exactlyOne: Schema[] = [];
  for (const name of ["Action", "Resource", "Principal"].filter((each) => allowed.includes(each))) {
    const spellings = [name, `Not${name}`].filter((each) => allowed.includes(each));
    for (const spelling of spellings) members[spelling] = reference(`${name.toLowerCase()}s`);
    exactlyOne.push({ oneOf: spellings.map((spelling) => ({ required: [spelling] })) });
  }
  return { ...closedObject(members), required: ["Effect"], allOf: exactlyOne };
}

/** A JSON Schema (draft 7) of the grammar, for completion in editors. Saving checks more than it can. */
export function policyJsonSchema(kind: PolicyKind = "identity"): Record<string, unknown> {
  const text = { type: "string" };
  const actions = ACTIONS.map(({ name, description }) => ({ const: name, description }));
  const principalMap = closedObject(
    Object.fromEntries(PRINCIPAL_TYPES.map((type) => [type, oneOrMany(text)])),
  );
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: `certgate ${kind} policy`,
    ...closedObject({
      $schema: text,
      Version: { enum: VERSIONS },
      ...(kind !== "identity" && { Id: text }),
      Statement: oneOrMany(reference("statement"), POLICY_LIMITS.statements),
    }),
    required: ["Statement"],
    definitions: {
      statement: statement(kind),
      action: { anyOf: [...actions, { ...text, pattern: ACTION.source }] },
      actions: oneOrMany(reference("action")),
      resources: oneOrMany({ ...text, pattern: RESOURCE.source, examples: Object.values(RESOURCE_TYPES) }),
      principals: { anyOf: [{ const: "*" }, { ...principalMap, minProperties: 1 }] },
      keys: conditionKeys(),
      scalar: { anyOf: [text, { type: "number" }, { type: "boolean" }] },
      values: oneOrMany(reference("scalar")),
    },
  };
}
