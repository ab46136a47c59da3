import type { Buffer } from "node:buffer";
import type { DerElement } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid, readString } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import type { ExtensionCodec } from "./extensions.js";
import { ExtensionOid } from "./oids.js";

const CPS_QUALIFIER = "1.3.6.1.5.5.7.2.1";

export interface CertificatePolicy {
  readonly oid: string;
  /** Where the practice statement is published. Qualifiers of other kinds are skipped. */
  readonly cps?: readonly string[] | undefined;
}

export const certificatePolicies: ExtensionCodec<readonly CertificatePolicy[]> = {
  oid: ExtensionOid.certificatePolicies,
  read(value) {
    const policies = value.children().map(readPolicy);
    if (policies.length === 0) throw new DerError("the list is empty");
    // RFC 5280 §4.2.1.4
    if (new Set(policies.map(({ oid }) => oid)).size < policies.length)
      throw new DerError("a policy is repeated");
    return policies;
  },
  write: (policies) => der.sequence(policies.map(writePolicy)),
};

function readPolicy(policy: DerElement): CertificatePolicy {
  const fields = policy.fields();
  const oid = readOid(fields.next());
  const qualifiers = fields.optional(Tag.SEQUENCE)?.children();
  fields.finish();
  if (qualifiers?.length === 0) throw new DerError("a list of qualifiers is empty");
  const cps = (qualifiers ?? []).flatMap((qualifier) => {
    const parts = qualifier.fields();
    const [kind, content] = [readOid(parts.next()), parts.next()];
    parts.finish();
    return kind === CPS_QUALIFIER ? [readString(content.expect(Tag.IA5_STRING))] : [];
  });
  return { oid, cps };
}

function writePolicy({ oid, cps = [] }: CertificatePolicy): Buffer {
  const qualifiers = cps.map((uri) =>
    der.sequence([der.oid(CPS_QUALIFIER), der.string(Tag.IA5_STRING, uri)]),
  );
  return der.sequence([der.oid(oid), qualifiers.length > 0 ? der.sequence(qualifiers) : undefined]);
}
