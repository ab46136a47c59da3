import type { ConfigEdit } from "../../core/edit.js";
import { type Config, cachedPer } from "../../store/config.js";
import { entryReader } from "../../store/entry-reader.js";
import { type Certificate, sameContent } from "../../x509/certificate.js";
import { type CsrContent, decodeCsr } from "../../x509/csr.js";
import { buildName, type Name, nameKey } from "../../x509/name.js";
import { type PublicKey, secretFingerprint } from "../../x509/public-key.js";
import { CAS, type Ca, chainOf } from "./record.js";

// The CSR is our own, so today's rules for a requester's key do not apply to it.
const identities = entryReader(CAS, (ca): CsrContent => chainOf(ca)[0] ?? decodeCsr(ca.body.csr).claims);

/** A CA's name and key: its certificate's, or its CSR's while it has none. */
export const identityOf: (ca: Ca) => CsrContent = identities.require;

/** For showing. Empty if nothing of the CA can be read. */
export function subjectOf(ca: Ca): Name {
  return identities.ifReadable(ca)?.subject ?? buildName([]);
}

export const fingerprintOf: (key: PublicKey) => string = cachedPer(secretFingerprint);

const casByKey = cachedPer((config: Config) => {
  const readable = config.list(CAS).filter(identities.ifReadable);
  return new Map(readable.map((ca) => [fingerprintOf(identityOf(ca).publicKey), ca]));
});

/** A key serves one CA, so the keys in a chain say which CAs of ours it passes through. */
export function caWithKey(config: Config, key: PublicKey): Ca | undefined {
  return casByKey(config).get(fingerprintOf(key));
}

const namesOfCas = cachedPer(
  (config: Config) => new Set(config.list(CAS).map((ca) => nameKey(subjectOf(ca)))),
);

export function isNameOfCa(config: Config, name: Name): boolean {
  return name.rdns.length > 0 && namesOfCas(config).has(nameKey(name));
}

/** Nothing for a root, a pending CA, or one whose parent is kept elsewhere. */
export function parentOf(config: Config, ca: Ca): Ca | undefined {
  const issuer = chainOf(ca)[1];
  return issuer && caWithKey(config, issuer.publicKey);
}

/** Where a key stands in a CA's chain: 0 if it is the CA's own, -1 if it is not there. */
export function levelOfKey(ca: Ca, key: PublicKey): number {
  return chainOf(ca).findIndex(({ publicKey }) => fingerprintOf(publicKey) === fingerprintOf(key));
}

/** Every CA below this one, at any depth. */
export function descendantsOf(config: Config, ca: Ca): Ca[] {
  return config.list(CAS).filter((other) => levelOfKey(other, identityOf(ca).publicKey) > 0);
}

export interface RevokedCaCertificate {
  certificate: Certificate;
  /** Then every certificate for that key is worthless, also a newer one. */
  isKeyCompromised: boolean;
  at: Date;
}

/** Stops every CA that depends on a certificate being revoked in this edit. Returns their ids. */
export function stageCaRevocation(edit: ConfigEdit, revoked: RevokedCaCertificate): string[] {
  const { config } = edit;
  const { certificate, isKeyCompromised } = revoked;
  const dependsOnIt = (ca: Ca): boolean =>
    isKeyCompromised
      ? levelOfKey(ca, certificate.publicKey) >= 0
      : chainOf(ca).some((held) => sameContent(held, certificate));
  const direct = config.list(CAS).filter(dependsOnIt);
  const stopped = [...new Set(direct.flatMap((ca) => [ca, ...descendantsOf(config, ca)]))];

  const at = revoked.at.toISOString();
  for (const { name, body } of stopped)
    edit.put(CAS, name, { ...body, revokedAt: body.revokedAt ?? at, stateChangedAt: at });
  return stopped.map(({ name }) => name);
}
