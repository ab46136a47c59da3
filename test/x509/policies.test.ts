import fc from "fast-check";
import { expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { validatePath } from "../../src/x509/chain.js";
import { ExtensionOid } from "../../src/x509/oids.js";
import { makeCa } from "./pki.js";

const ANY = "2.5.29.32.0";
const POLICIES = ["1.2.1", "1.2.2", "1.2.3"];

const count = fc.option(fc.nat(2), { nil: undefined, freq: 2 });
const policy = fc.constantFrom(...POLICIES);
const step = fc.record({
  policies: fc.subarray([ANY, ...POLICIES]),
  mappings: fc.array(fc.tuple(policy, policy), { maxLength: 2 }),
  isRollover: fc.boolean(),
  explicit: count,
  mapping: count,
  any: count,
});

/** RFC 5280 §6.1 as it is written, with a node for each branch of the tree's lowest level. */
function isValidByTheRfc(steps) {
  let level = [{ policy: ANY, expected: [ANY] }];
  const left = { explicit: steps.length + 1, mapping: steps.length + 1, any: steps.length + 1 };
  for (const [index, { policies, mappings, isRollover, ...own }] of steps.entries()) {
    const isLast = index === steps.length - 1;
    const parents = level;
    level = parents.flatMap((parent) => {
      const isUnexpected = (oid) =>
        parent.policy === ANY && !parents.some(({ expected }) => expected.includes(oid));
      const named = policies.filter(
        (oid) => oid !== ANY && (parent.expected.includes(oid) || isUnexpected(oid)),
      );
      const takesAny = policies.includes(ANY) && (left.any > 0 || (isRollover && !isLast));
      return [...new Set([...named, ...(takesAny ? parent.expected : [])])].map((oid) => ({
        policy: oid,
        expected: [oid],
      }));
    });
    if (left.explicit === 0 && level.length === 0) return false;
    if (isLast) return level.length > 0 || (left.explicit - 1 > 0 && own.explicit !== 0);

    for (const [from] of mappings) {
      const expected = mappings.filter((pair) => pair[0] === from).map(([, to]) => to);
      const isMapped = level.some((node) => node.policy === from || node.policy === ANY);
      level = level.filter((node) => node.policy !== from);
      if (left.mapping > 0 && isMapped) level.push({ policy: from, expected });
    }
    for (const key of Object.keys(left))
      left[key] = Math.min(isRollover ? left[key] : Math.max(0, left[key] - 1), own[key] ?? Infinity);
  }
}

function extensionsOf({ policies, mappings, explicit, mapping, any }) {
  const list = (members) => (members.length > 0 ? der.sequence(members) : undefined);
  const counts = [explicit, mapping].flatMap((value, tag) =>
    value === undefined ? [] : der.integer(value, 0x80 + tag),
  );
  return Object.entries({
    certificatePolicies: list(policies.map((oid) => der.sequence([der.oid(oid)]))),
    policyMappings: list(mappings.map((pair) => der.sequence(pair.map(der.oid)))),
    policyConstraints: list(counts),
    inhibitAnyPolicy: any === undefined ? undefined : der.integer(any),
  }).flatMap(([name, value]) => (value ? { oid: ExtensionOid[name], critical: true, value } : []));
}

it("judges policies as the RFC's whole tree does", async () => {
  const root = await makeCa("0");
  const verdicts = new Set();
  const agrees = fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 4 }), async (steps) => {
    const parties = [root];
    let name = 0;
    for (const current of steps) {
      if (!current.isRollover) name++;
      parties.push(await makeCa(String(name), { issuer: parties.at(-1), extensions: extensionsOf(current) }));
    }
    const [leaf, ...intermediates] = parties.map(({ certificate }) => certificate).reverse();
    const { reason } = validatePath({
      leaf,
      intermediates,
      trustAnchors: [root.certificate],
      at: new Date(),
    });
    expect(reason).toEqual(
      isValidByTheRfc(steps) ? undefined : expect.stringMatching(/explicit certificate policy/),
    );
    verdicts.add(reason === undefined);
  });
  await fc.assert(agrees, { numRuns: 150 });
  expect(verdicts.size).toBe(2);
});
