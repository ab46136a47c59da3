import { type DerElement, readDer } from "../asn1/reader.js";
import { contextTag, DerError } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readOid, readSmallInteger } from "../asn1/values.js";
import type { Certificate } from "./certificate.js";
import { ExtensionOid } from "./oids.js";

const ANY_POLICY = "2.5.29.32.0";

function extensionValue({ extensions }: Certificate, oid: string): DerElement | undefined {
  const extension = extensions.find((candidate) => candidate.oid === oid);
  return extension && readDer(extension.value);
}

/** A list that cannot be read asserts nothing, which fails only a path that needs a policy. Qualifiers are for people. */
function policiesOf(certificate: Certificate): string[] {
  const policies = (): DerElement[] =>
    extensionValue(certificate, ExtensionOid.certificatePolicies)?.children() ?? [];
  return tryDer(() => policies().map((policy) => readOid(policy.fields().next()))) ?? [];
}

function mappingsOf(certificate: Certificate): { from: string; to: string }[] {
  return (extensionValue(certificate, ExtensionOid.policyMappings)?.children() ?? []).map((pair) => {
    const fields = pair.fields();
    const [from, to] = [readOid(fields.next()), readOid(fields.next())];
    fields.finish();
    // RFC 5280 §6.1.4 (a)
    if (from === ANY_POLICY || to === ANY_POLICY) throw new DerError("it maps a policy to or from anyPolicy");
    return { from, to };
  });
}

/** How many further certificates may follow before each restriction applies. */
interface Countdowns {
  readonly explicitPolicy: number;
  readonly mapping: number;
  readonly anyPolicy: number;
}

function countdownsOf(certificate: Certificate): Countdowns {
  const constraints = extensionValue(certificate, ExtensionOid.policyConstraints)?.fields();
  const count = (field: DerElement | undefined, tag?: number): number =>
    field ? readSmallInteger(field, tag) : Infinity;
  const explicitPolicy = count(constraints?.optional(contextTag(0)), contextTag(0));
  const mapping = count(constraints?.optional(contextTag(1)), contextTag(1));
  constraints?.finish();
  return {
    explicitPolicy,
    mapping,
    anyPolicy: count(extensionValue(certificate, ExtensionOid.inhibitAnyPolicy)),
  };
}

interface Place {
  readonly isAnchor: boolean;
  readonly isLeaf: boolean;
  /** A CA's certificate for another of its own keys. */
  readonly isRollover: boolean;
}

/**
 * The policy processing of RFC 5280 §6.1, for a verifier to whom any policy is acceptable. All that matters then is
 * whether the tree is empty, so only its lowest level is kept. The whole tree can grow exponentially (RFC 9618).
 * Its methods throw DerError.
 */
export class PolicyState {
  /** What the next certificate may assert: the union of the lowest level's `expected_policy_set`. */
  #expected = new Set([ANY_POLICY]);
  #left: Countdowns = { explicitPolicy: Infinity, mapping: Infinity, anyPolicy: Infinity };

  /** Takes the next certificate down, and says whether the path can still be valid. */
  admit(certificate: Certificate, { isAnchor, isLeaf, isRollover }: Place): boolean {
    const own = countdownsOf(certificate);
    // An anchor's constraints bind what is below it (RFC 5937), but its own policies do not matter.
    if (isAnchor) {
      this.#left = own;
      return true;
    }
    this.#narrow(policiesOf(certificate), isRollover || this.#left.anyPolicy > 0);
    // §6.1.5 (a), (b), (g)
    if (isLeaf) return this.#expected.size > 0 || (this.#left.explicitPolicy > 1 && own.explicitPolicy > 0);
    // §6.1.3 (f)
    if (this.#expected.size === 0 && this.#left.explicitPolicy === 0) return false;

    this.#map(mappingsOf(certificate));
    // §6.1.4 (h) to (j)
    const next = (key: keyof Countdowns): number =>
      Math.min(own[key], Math.max(0, this.#left[key] - (isRollover ? 0 : 1)));
    this.#left = {
      explicitPolicy: next("explicitPolicy"),
      mapping: next("mapping"),
      anyPolicy: next("anyPolicy"),
    };
    return true;
  }

  // §6.1.3 (d), (e)
  #narrow(asserted: readonly string[], mayAssertAny: boolean): void {
    const expected = this.#expected;
    const named = asserted.filter(
      (oid) => oid !== ANY_POLICY && (expected.has(oid) || expected.has(ANY_POLICY)),
    );
    this.#expected = new Set(mayAssertAny && asserted.includes(ANY_POLICY) ? [...named, ...expected] : named);
  }

  // §6.1.4 (b)
  #map(mappings: readonly { from: string; to: string }[]): void {
    const expected = this.#expected;
    const inForce = mappings.filter(({ from }) => expected.has(from) || expected.has(ANY_POLICY));
    for (const { from } of inForce) expected.delete(from);
    if (this.#left.mapping > 0) for (const { to } of inForce) expected.add(to);
  }
}
