import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { evaluate } from "../../../src/policy/index.js";
import { findRequest, finish, requestFor } from "../../../src/policy/proof/index.js";
import { blockOf, compile, oneOf, product, runs, some, textOf, WORLDS, wordsOver } from "./worlds.js";

const allows = (side, request) => evaluate(side.policies, requestFor(side, request)).decision === "allowed";

/** Holds each answer against every request of a small world, and gives the share of answers that were unknown. */
function shareUnknown(queries, requests, numRuns) {
  const counts = { found: 0, none: 0, unknown: 0 };
  const property = fc.property(queries, (written) => {
    const query = written.build();
    const meets = (request) =>
      query.allowedBy.every((side) => allows(side, request)) &&
      !query.deniedBy.every((side) => allows(side, request));
    const answer = finish(findRequest(query));
    counts[answer.result]++;
    if (answer.result === "found") expect(meets(answer.example)).toBe(true);
    if (answer.result === "none") expect(requests.find(meets)).toBeUndefined();
  });
  fc.assert(property, runs(numRuns));
  expect(counts.found).toBeGreaterThan(0);
  expect(counts.none).toBeGreaterThan(0);
  return counts.unknown / (counts.found + counts.none + counts.unknown);
}

const ANYWHERE = { Action: "*", Resource: "*" };
const effects = oneOf(["Allow", "Deny"]);

function comparisons(statement) {
  const statements = some(statement, 2).map((list) =>
    list.some(({ Effect }) => Effect === "Allow") ? list : [...list, { Effect: "Allow", ...ANYWHERE }],
  );
  const sideOf = (list) => ({ policies: { identity: [compile(list)] } });
  return fc.tuple(statements, statements).map(([existing, proposed]) => ({
    existing,
    proposed,
    build: () => ({ allowedBy: [sideOf(proposed)], deniedBy: [sideOf(existing)] }),
  }));
}

describe("against trying every request", () => {
  it.each(Object.keys(WORLDS))("is right about %s", (name) => {
    const { condition, contexts, hasVariables, mixesTypes } = WORLDS[name];
    const statement = fc
      .tuple(effects, some(condition, 2))
      .map(([Effect, conditions]) => ({ Effect, ...ANYWHERE, Condition: blockOf(conditions) }));
    const requests = contexts.map((context) => ({ action: "s:a", resource: "*", context }));
    const tolerated = hasVariables || mixesTypes ? 0.15 : 0;
    expect(shareUnknown(comparisons(statement), requests, 60)).toBeLessThanOrEqual(tolerated);
  });

  it("is right about actions, resources and their Not forms", () => {
    const action = some(oneOf([..."aAb*?"]), 2).map((letters) => `s:${letters.join("")}`);
    const resource = fc.oneof(
      oneOf(["*", "arn:a", "arn:*"]),
      textOf([..."ab*?", "${v}"], 2).map((name) => `arn:a:::*:${name}`),
    );
    const statement = fc
      .tuple(
        effects,
        oneOf(["Action", "NotAction"]),
        some(action, 2),
        oneOf(["Resource", "NotResource"]),
        some(resource, 2),
      )
      .map(([Effect, actionMember, actions, resourceMember, resources]) => ({
        Effect,
        [actionMember]: actions,
        [resourceMember]: resources,
      }));
    const requests = product(
      ["t:a", ...wordsOver([..."ab"], 2).map((name) => `s:${name}`)].map((each) => ({ action: each })),
      ["*", "arn:b::::", ...wordsOver([..."ab:"], 2).map((name) => `arn:a::::${name}`)].map((each) => ({
        resource: each,
      })),
      [{}, { v: "a" }, { v: "" }, { v: ["a"] }].map((context) => ({ context })),
    );
    expect(shareUnknown(comparisons(statement), requests, 100)).toBeLessThanOrEqual(0.05);
  });

  it("is right about layers, principals, and sides with keys of their own", () => {
    const [user, role, session] = ["iam::1:user/u", "iam::1:role/r", "sts::1:assumed-role/r/s"].map(
      (end) => `arn:aws:${end}`,
    );
    const principal = oneOf([
      undefined,
      { type: "AWS", account: "1", arn: user },
      { type: "AWS", account: "1", arn: role, sessionArn: session },
      { type: "Federated", arn: "provider" },
    ]);
    const condition = fc.tuple(
      oneOf(["StringEquals", "StringNotEquals"]),
      oneOf(["k", "me"]),
      some(oneOf(["a", "b", "${me}", "${k}"]), 1),
    );
    const core = fc.record({
      Effect: oneOf(["Allow", "Allow", "Allow", "Allow", "Deny"]),
      Action: oneOf(["*", "*", "s:a", "s:b"]),
      Condition: fc.array(condition, { maxLength: 1 }).map(blockOf),
    });
    const names = oneOf([
      "*",
      { AWS: user },
      { AWS: role },
      { AWS: session },
      { AWS: "1" },
      { Federated: "provider" },
    ]);
    const onAny = (statement) => ({ ...statement, Resource: "*" });
    const layer = some(core.map(onAny), 2);
    const named = (members) =>
      fc
        .tuple(core, oneOf(members), names)
        .map(([statement, member, name]) => ({ ...statement, [member]: name }));
    const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
    const side = fc.record({
      identity: maybe(layer),
      guardrails: maybe(layer),
      boundary: maybe(layer),
      session: oneOf([0, 1, 2]).chain((kind) => (kind === 0 ? layer : fc.constant(undefined))),
      resource: maybe(
        fc.oneof(
          some(named(["Principal", "NotPrincipal"]).map(onAny), 3).map((list) => [list, "resource"]),
          some(named(["Principal"]), 3).map((list) => [list, "trust"]),
        ),
      ),
      principal,
      keys: oneOf([
        {},
        { context: { me: "a" } },
        { context: { me: [] } },
        { context: { me: "a" }, alias: { me: "b" } },
      ]),
    });
    const sideOf = ({ identity, guardrails, boundary, session, resource, principal, keys }) => ({
      policies: {
        identity: identity ? [compile(identity)] : [],
        guardrails: guardrails && [compile(guardrails)],
        boundary: boundary && compile(boundary),
        session: session && [compile(session)],
        resource: resource && compile(...resource),
      },
      principal,
      ...keys,
    });
    const queries = fc.tuple(some(side, 2), some(side, 2)).map(([allowedBy, deniedBy]) => ({
      allowedBy,
      deniedBy,
      build: () => ({ allowedBy: allowedBy.map(sideOf), deniedBy: deniedBy.map(sideOf) }),
    }));
    const valuesOf = (key) => [[], "a", "b", "c", ["a", "b"]].map((value) => ({ [key]: value }));
    const requests = product(
      ["s:a", "s:b", "s:c"].map((action) => ({ action })),
      ["*", "arn:aws:s::1:x", "arn:aws:s::12:x"].map((resource) => ({ resource })),
      product(valuesOf("k"), valuesOf("me")).map((context) => ({ context })),
    );
    expect(shareUnknown(queries, requests, 150)).toBeLessThanOrEqual(0.05);
  });
});
