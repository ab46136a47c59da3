import fc from "fast-check";
import { expect, it } from "vitest";
import { evaluate } from "../../../src/policy/index.js";
import { findRequest, finish } from "../../../src/policy/proof/index.js";
import { blockOf, compile, runs, some, WORLDS } from "./worlds.js";

const isHost = (value) => /^(\*\.)?[\w-]+(\.[\w-]+)*$/.test(value) && value === value.toLowerCase();

it.each([
  { world: "host names", constraint: { form: "hostOrWildcard" }, fits: isHost },
  { world: "host names", constraint: { form: "host" }, fits: (value) => isHost(value) && value[0] !== "*" },
  {
    world: "strings",
    constraint: { form: "lowerCase", like: ["a*"] },
    fits: (value) => /^a[^A-Z]*$/.test(value),
  },
  { world: "numbers", constraint: { form: "count" }, fits: (value) => /^(0|[1-9]\d*)$/.test(value) },
  {
    world: "addresses",
    constraint: { form: "unmappedAddress" },
    fits: (value) => /[.:]/.test(value) && !/^::ffff:\w+(:|\.)/.test(value),
  },
  {
    world: "variables in strings",
    constraint: { values: ["a", "ab"] },
    fits: (value) => ["a", "ab"].includes(value),
  },
])("keeps to $constraint among $world, and misses nothing within it", ({ world, constraint, fits }) => {
  const { condition, contexts } = WORLDS[world];
  const isWithin = (context) => Object.values(context).flat().every(fits);
  const requests = contexts.filter(isWithin).map((context) => ({ action: "s:a", resource: "*", context }));
  const policiesOf = (conditions) => ({
    identity: [compile([{ Effect: "Allow", Action: "*", Resource: "*", Condition: blockOf(conditions) }])],
  });
  const allows = (policies, request) => evaluate(policies, request).decision === "allowed";

  const property = fc.property(some(condition, 2), some(condition, 1), (...conditions) => {
    const [allowing, denying] = conditions.map(policiesOf);
    const query = { allowedBy: [{ policies: allowing }], deniedBy: [{ policies: denying }] };
    const answer = finish(findRequest({ ...query, constraintOn: () => constraint }));
    if (answer.result === "found") return void expect(answer.example.context).toSatisfy(isWithin);
    expect(answer.result).toBe("none");
    expect(
      requests.find((request) => allows(allowing, request) && !allows(denying, request)),
    ).toBeUndefined();
  });
  fc.assert(property, runs(60));
});
