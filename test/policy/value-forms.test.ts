import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { GatewayError } from "../../src/common/errors.js";
import { TextForm } from "../../src/policy/checks/text-form.js";
import { matchGlob, parseGlob } from "../../src/policy/glob.js";
import { checkPolicy } from "../../src/policy/index.js";
import { AttributeOid, OtherNameOid } from "../../src/x509/oids.js";
import { BLANK, draft, PRIVATE_OID } from "../templates/support.js";
import { deny, documentOf } from "./support.js";

const text = (units, maxLength = 4) =>
  fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength });
const joined = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part)))
    .map((all) => all.join(""));

describe("a text form", () => {
  it.each(["(a|b\\.)+b?", "a*(\\.[ab]+)*|", "[^a]b|(a?b)*\\."])(
    "%s meets a pattern if some text has both",
    (shape) => {
      const longer = (texts) => ["", ...texts.flatMap((rest) => [..."ab."].map((unit) => unit + rest))];
      const texts = Array.from({ length: 8 })
        .reduce(longer, [""])
        .filter((each) => new RegExp(`^(${shape})$`).test(each));
      const form = new TextForm(shape);
      const property = (pattern) => {
        const glob = parseGlob(pattern);
        expect(form.meets(glob)).toBe(texts.some((each) => matchGlob(glob, each)));
      };
      fc.assert(fc.property(text("ab.*?"), property), { seed: 14, numRuns: 500 });
    },
  );
});

describe("what a real draft holds", () => {
  // Mostly well formed, with enough that is not to find whatever the lint lets through.
  const odd = text([..."aZ09_-.*@:/ ,=#%+'[]\\\"$?é", "İ", "😀"], 5);
  const mostly = (good) =>
    fc.oneof({ weight: 6, arbitrary: good }, odd, joined(good, odd), joined(odd, good));
  const label = text("aZ0_");
  const host = mostly(fc.oneof(label, joined(label, ".", label), joined("*.", label, "-", label)));
  const mailbox = mostly(joined(mostly(label), "@", host));
  const authority = fc.oneof(host, joined(host, ":443"), fc.constantFrom("[2001:DB8::1]", ""));
  const uri = mostly(
    fc.oneof(
      joined(fc.constantFrom("HTTPS://", "x+1://"), authority, fc.constantFrom("", "/", "?", "#a/%2a")),
      joined("Urn:", mostly(label)),
    ),
  );
  const attribute = fc.oneof(
    fc.record({
      ObjectIdentifier: fc.constantFrom(...Object.values(AttributeOid), PRIVATE_OID),
      Value: mostly(label),
    }),
    fc.record({ ObjectIdentifier: fc.constant(AttributeOid.CN), Value: host }),
    fc.record({ ObjectIdentifier: fc.constant(AttributeOid.emailAddress), Value: mailbox }),
  );
  const subject = fc.record({ CustomAttributes: fc.array(attribute, { minLength: 1, maxLength: 2 }) });
  const altName = fc.oneof(
    fc.record({ DnsName: host }),
    fc.record({ Rfc822Name: mailbox }),
    fc.record({ UniformResourceIdentifier: uri }),
    fc.record({ IpAddress: fc.oneof(fc.ipV4(), fc.ipV6()) }),
    fc.record({ RegisteredId: fc.constantFrom(PRIVATE_OID, "2.999.0") }),
    fc.record({ DirectoryName: subject }),
    fc.record({ EdiPartyName: fc.record({ PartyName: label }) }),
    fc.record({
      OtherName: fc.record({
        TypeId: fc.constantFrom(...Object.values(OtherNameOid), PRIVATE_OID),
        Value: mailbox,
      }),
    }),
  );

  function keysOf(Subject, name) {
    try {
      const Extensions = {
        SubjectAlternativeNames: [name],
        ExtendedKeyUsage: [{ ExtendedKeyUsageType: "CLIENT_AUTH" }],
      };
      return draft(BLANK, { apiPassthrough: { Subject, Extensions } }).policyKeys;
    } catch (error) {
      if (error instanceof GatewayError) return {};
      throw error;
    }
  }

  const literal = (value) => value.replace(/[*?$]/g, "${$&}");

  /** The value itself, and patterns that match it. */
  function conditionsOn(key, value, cut, length) {
    const characters = [...value];
    const start = cut % (characters.length + 1);
    const around = (middle, taken) =>
      literal(characters.slice(0, start).join("")) +
      middle +
      literal(characters.slice(start + taken).join(""));
    const patterns = [literal(value), around("*", length), around("${aws:username}", length)];
    if (start < characters.length) patterns.push(around("?", 1));
    return {
      "ForAnyValue:StringLike": { [key]: patterns },
      "ForAnyValue:StringEqualsIgnoreCase": {
        [key]: [value, value.replace(/[a-z]/g, (a) => a.toUpperCase())].map(literal),
      },
    };
  }

  /** Patterns meet the hosts that a wildcard covers. A CN with an empty label is kept as a host, though none is. */
  const comparedAs = (key, value) =>
    key === "pki:HostNames"
      ? [value.replaceAll("*", "a")].filter((each) => !each.split(".").includes(""))
      : [value];

  it("is never called impossible, nor is a pattern that matches it", () => {
    const seen = new Set();
    const property = (Subject, name, cut, length) => {
      const statements = Object.entries(keysOf(Subject, name)).flatMap(([key, values]) => {
        seen.add(key);
        return [values]
          .flat()
          .flatMap((value) => comparedAs(key, value))
          .map((value) => deny({ Condition: conditionsOn(key, value, cut, length) }));
      });
      if (statements.length === 0) return;
      const findings = checkPolicy(JSON.stringify(documentOf(...statements)), { templates: [] });
      expect(
        findings.filter(({ severity, code }) => severity === "error" || code === "value_needless"),
      ).toEqual([]);
    };
    fc.assert(fc.property(subject, altName, fc.nat(60), fc.nat(6), property), { seed: 14, numRuns: 500 });
    const kinds = "HostNames DnsNames IpAddresses Uris Emails OtherNames DirectoryNames RegisteredIds".split(
      " ",
    );
    expect([...seen]).toEqual(expect.arrayContaining(kinds.map((kind) => `pki:${kind}`)));
  });
});
