import { type Config, cachedPer } from "../../store/config.js";
import { spellingsOf } from "../../x509/name-spellings.js";
import { issuerIds, issuerKeyId, type OcspRequest } from "../../x509/ocsp-request.js";
import { CAS, type Ca, chainOf } from "../cas/record.js";

const idsOf = cachedPer((ca: Ca) => {
  const [own] = chainOf(ca);
  return own ? issuerIds(own) : [];
});

// A client hashes the issuer's name as the leaf has it, and other software may have written it in another string type.
const respelledIdsOf = cachedPer((ca: Ca) => {
  const [own] = chainOf(ca);
  return new Set(own ? spellingsOf(own.subject).flatMap((name) => issuerIds(own, name)) : []);
});

// A deleted CA does not answer, and must not hide one that has its name and key now.
const indexOf = cachedPer((config: Config) => {
  const present = config.list(CAS).filter(({ body }) => body.restorableUntil === undefined);
  const entries = present.flatMap((ca) => idsOf(ca).map((id) => [id, ca] as const));
  return { byId: new Map(entries), byKey: new Map(entries.map(([id, ca]) => [issuerKeyId(id), ca])) };
});

function findIssuer(config: Config, id: string): Ca | undefined {
  const { byId, byKey } = indexOf(config);
  const exact = byId.get(id);
  if (exact) return exact;
  // The key alone is not enough: under another name it is another issuer, with serials of its own.
  const ca = byKey.get(issuerKeyId(id));
  return ca && respelledIdsOf(ca).has(id) ? ca : undefined;
}

/** One signature speaks for one CA (RFC 6960 §4.2.2.2), so a request that mixes issuers finds none. */
export function issuerOf(config: Config, { certificates }: OcspRequest): Ca | undefined {
  const ca = findIssuer(config, certificates[0].issuerId);
  return certificates.every(({ issuerId }) => findIssuer(config, issuerId) === ca) ? ca : undefined;
}
