import type { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import { floorToSecond, MINUTE } from "../../common/time.js";
import type { Gateway } from "../../core/gateway.js";
import { signObject } from "../../keys/signer.js";
import {
  COMPLETE,
  type CrlState,
  type EntrySelection,
  hasMoreEntriesThan,
  publishCrl,
  readCrlState,
  readEntryPages,
  recordPublicUrl,
  type StoredCrl,
} from "../../store/crls.js";
import { type LeaseState, withLease } from "../../store/leases.js";
import type { Certificate } from "../../x509/certificate.js";
import { encodeCrlBody, encodeCrlEntries } from "../../x509/crl.js";
import { openCaSigner } from "../cas/keys.js";
import { chainOf } from "../cas/record.js";
import { crlTooLarge, maxCrlEntries, rememberCrl } from "./crl-cache.js";
import { type CrlProfile, crlCondition, partitionUrls } from "./crl-profile.js";
import { share } from "./share.js";

/** Lets a client whose clock is a little behind use a CRL at once. */
const BACKDATE = 5 * MINUTE;

/** Makes the next CRL if one is needed and nobody else is making it. */
export function renewCrl(gateway: Gateway, profile: CrlProfile): Promise<LeaseState> {
  const name = `crl/${profile.caId}/${profile.crlPartition}`;
  return share(gateway, name, () =>
    withLease(gateway.queries, name, async (keepAlive) => {
      // Read before the entries are, so the CRL holds at least what this state says.
      const state = await readCrlState(gateway.queries, profile);
      if (crlCondition(gateway, profile, state) !== "fresh")
        await buildCrl(gateway, { profile, state, keepAlive });
    }),
  );
}

interface Build {
  profile: CrlProfile;
  state: CrlState;
  keepAlive(): Promise<void>;
}

/** Safe without the lease too: of builds that race, one is published. */
export async function buildCrl(gateway: Gateway, build: Build): Promise<boolean> {
  const { profile, state } = build;
  const { ca, caId, crlPartition } = profile;
  const signer = await openCaSigner(gateway, ca);
  const isPartition = crlPartition !== COMPLETE;
  const publicUrls = isPartition ? await recordPublicUrl(gateway.queries, gateway.publicUrl) : [];

  const now = gateway.now().getTime();
  const { runs, count, lastRevokedAt } = await encodeEntries(gateway, build, now);
  // Not before an entry that it lists, nor before the CRL it follows: clients choose between two by this date.
  const earliest = Math.max(now - BACKDATE, lastRevokedAt, state.stored?.thisUpdate.getTime() ?? 0);
  const thisUpdate = floorToSecond(new Date(Math.min(now, earliest)));
  const nextUpdate = new Date(thisUpdate.getTime() + profile.validity);
  // The clock keeps numbers rising even after a restore from a backup.
  const number = Math.max(now, (state.stored?.number ?? 0) + 1);

  const issuer = chainOf(ca)[0] as Certificate;
  const urls = isPartition ? partitionUrls(profile, publicUrls) : [];
  const algorithm = ca.body.signingAlgorithm;
  const content = {
    issuer,
    number: BigInt(ca.body.crlNumberBase ?? 0) + BigInt(number),
    thisUpdate,
    nextUpdate,
    urls,
  };
  const der = await signObject(
    signer,
    // Emptying `runs` frees one copy of the list before signing makes another.
    encodeCrlBody({ ...content, entries: runs.splice(0) }, algorithm),
    algorithm,
  );

  const crl: StoredCrl = {
    caId,
    crlPartition,
    number,
    change: state.change,
    caVersion: ca.version,
    publicUrls,
    thisUpdate,
    nextUpdate,
    entries: count,
    size: der.length,
    sha256: hash("sha256", der),
  };
  await build.keepAlive();
  const isPublished = await publishCrl(gateway.queries, { crl, der, follows: state.stored?.number });
  if (isPublished) rememberCrl(gateway, crl, der);
  return isPublished;
}

async function encodeEntries(
  gateway: Gateway,
  { profile, state: { stored }, keepAlive }: Build,
  now: number,
): Promise<{ runs: Buffer[]; count: number; lastRevokedAt: number }> {
  const selection: EntrySelection = {
    caId: profile.caId,
    crlPartition: profile.crlPartition,
    // RFC 5280 §3.3: an entry stays until one CRL issued after the certificate's expiry has listed it.
    expiredBefore: new Date(Math.min(now, stored?.thisUpdate.getTime() ?? 0)),
    listedUpToChange: stored?.change ?? 0,
  };
  const limit = maxCrlEntries();
  if (limit !== undefined && (await hasMoreEntriesThan(gateway.queries, selection, limit)))
    throw crlTooLarge(limit);

  const encoded = { runs: [] as Buffer[], count: 0, lastRevokedAt: 0 };
  for await (const page of readEntryPages(gateway.queries, selection)) {
    encoded.runs.push(encodeCrlEntries(page));
    encoded.count += page.length;
    for (const { revokedAt } of page)
      encoded.lastRevokedAt = Math.max(encoded.lastRevokedAt, revokedAt.getTime());
    await keepAlive();
    // The embedded database answers without ever leaving the event loop.
    await yieldToOthers();
  }
  return encoded;
}
