import { hash } from "node:crypto";
import type { HistoryInput } from "../../api/cas/history.js";
import { toDate } from "../../api/shared.js";
import { floorToSecond, formatTime } from "../../common/time.js";
import { prepareFor } from "../../core/before-edit.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import type { Access } from "../../core/judge.js";
import type { Config } from "../../store/config.js";
import type { Queries } from "../../store/database.js";
import { blockCompromisedKeys } from "../../store/imported-certificates.js";
import { saveImportedRevocations } from "../../store/imported-revocations.js";
import type { Certificate } from "../../x509/certificate.js";
import type { CrlEntry } from "../../x509/crl.js";
import { normalizeSignedSerial } from "../../x509/serial.js";
import { serialAsSigned } from "../certificates/imported.js";
import { RECORDED_KEYS } from "../certificates/recorded-keys.js";
import { isIssuedBy, isSelfSigned } from "./chain-check.js";
import { crlNumberBase, readEarlierCrls } from "./earlier-crls.js";
import { fingerprintOf, stageCaRevocation } from "./hierarchy.js";
import { CAS, type Ca, chainOf, findCa, requireCa } from "./record.js";

/** A CA below may have been imported first. */
export function stopListedCas(
  { now }: Call,
  edit: ConfigEdit,
  { issuer, entries }: { issuer: Certificate; entries: readonly CrlEntry[] },
): void {
  const serials = new Set(entries.map(({ serial }) => serial));
  // A chain that stands revoked has nothing more to stop, and a repeat should change nothing.
  const running = edit.base.list(CAS).filter(({ body }) => body.revokedAt === undefined);
  for (const certificate of running.flatMap(chainOf)) {
    if (
      serials.has(serialAsSigned(certificate)) &&
      isIssuedBy(certificate, issuer) &&
      !isSelfSigned(certificate)
    )
      stageCaRevocation(edit, { certificate, isKeyCompromised: false, at: now });
  }
}

/** The keys of our CAs are spared: any other CA can certify one and list it, and must not bar its renewal so. */
export function blockListedKeys(
  transaction: Queries,
  config: Config,
  keys: readonly string[],
): Promise<void> {
  const spared = new Set(
    config
      .list(CAS)
      .flatMap(chainOf)
      .map(({ publicKey }) => fingerprintOf(publicKey)),
  );
  return blockCompromisedKeys(transaction, keys, [...spared]);
}

/** Revocations name only serials, so the caller needs the right whatever their certificates may be. */
function accessesFor({ config }: Call, ca: Ca, listed: readonly CrlEntry[]): Access[] {
  const onAny = { resource: findCa(config, ca.name), itemKeys: RECORDED_KEYS, forEveryItem: true };
  // Nobody signed an index, so its lines are the caller's own revocations.
  const reasons = [...new Set(listed.map(({ reason }) => reason))];
  return [
    { ...onAny, action: "pki:ImportCertificates" },
    ...reasons.map(
      (reason): Access => ({
        ...onAny,
        action: "acm-pca:RevokeCertificate",
        context: { "pki:RevocationReason": reason },
      }),
    ),
  ];
}

function revokedIn({ now }: Call, index: HistoryInput["index"]): CrlEntry[] {
  return index.flatMap(({ serial, revokedAt, reason }) => {
    const time = toDate(revokedAt);
    // A CRL may not be older than an entry, so one in the future would make every CRL look wrong.
    return time
      ? { serial: normalizeSignedSerial(serial), reason, revokedAt: floorToSecond(time < now ? time : now) }
      : [];
  });
}

/** Takes over the revocations in CRLs and in an index, all or none. Gives how many were new. */
export async function importRevocations(call: Call, ca: Ca, { crls, index }: HistoryInput): Promise<number> {
  const listed = revokedIn(call, index);
  if (crls.length === 0 && listed.length === 0) return 0;
  const issuer = chainOf(ca)[0] as Certificate;
  const earlier = await prepareFor(call, accessesFor(call, ca, listed), async () =>
    readEarlierCrls(crls, issuer),
  );
  const entries = [...earlier.entries, ...listed];

  let added = 0;
  await call.edit(
    (edit) => {
      const [grant] = accessesFor(call, ca, listed).map((access) => call.authorize(access));
      Object.assign(grant?.event.detail ?? {}, {
        crls: crls.map((text) => hash("sha256", text)),
        earlierRevocations: earlier.entries.length,
        revoked: listed.map(
          ({ serial, reason, revokedAt }) => `${serial} ${reason} ${formatTime(revokedAt)}`,
        ),
      });
      const { body } = requireCa(findCa(edit.config, ca.name));
      const base = crlNumberBase(earlier, body);
      if (base !== (body.crlNumberBase ?? "0")) edit.put(CAS, ca.name, { ...body, crlNumberBase: base });
      stopListedCas(call, edit, { issuer, entries });
    },
    async (transaction) => {
      const keys = await saveImportedRevocations(transaction, ca.name, entries);
      await blockListedKeys(transaction, call.config, keys);
      added = keys.length;
    },
  );
  return added;
}
