import type { Config } from "../../store/config.js";
import { loadConfig, lockConfig } from "../../store/config-store.js";
import type { Queries } from "../../store/database.js";
import type { Certificate } from "../../x509/certificate.js";
import { basicConstraints, findExtension } from "../../x509/extensions.js";
import { levelOfKey, stageCaRevocation } from "../ca/hierarchy.js";
import { CAS } from "../ca/record.js";
import type { Call } from "../call.js";
import { ConfigEdit } from "../edit.js";
import type { Target } from "./revoke.js";

function isCaCertificate({ extensions }: Certificate): boolean {
  return findExtension(extensions, basicConstraints)?.ca === true;
}

/** Whether revoking it could stop one of this gateway's CAs. */
export function certifiesOwnCa(config: Config, certificate: Certificate): boolean {
  return (
    isCaCertificate(certificate) && config.list(CAS).some((ca) => levelOfKey(ca, certificate.publicKey) >= 0)
  );
}

/** Marks the CAs that depend on these certificates, in the transaction that revokes them. Gives their ids. */
export async function stopCasUnder(
  call: Call,
  transaction: Queries,
  { targets, isKeyCompromised }: { targets: readonly Target[]; isKeyCompromised: boolean },
): Promise<string[]> {
  const caTargets = targets.filter(({ certificate }) => isCaCertificate(certificate));
  if (caTargets.length === 0) return [];

  // Under the lock, so that a certificate which is being installed just now is either seen or refused.
  await lockConfig(transaction);
  const config = await loadConfig(transaction, call.config);
  const edit = new ConfigEdit(config, { savedBy: call.caller.arn, savedAt: call.now });
  const stopped = caTargets.flatMap(({ certificate, grant }) => {
    const ids = stageCaRevocation(edit, { certificate, isKeyCompromised, at: call.now });
    if (ids.length > 0) grant.event.detail.changes = edit.summary();
    return ids;
  });
  if (!edit.isEmpty) await edit.save(transaction);
  return [...new Set(stopped)];
}
