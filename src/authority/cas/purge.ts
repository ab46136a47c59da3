import type { Gateway } from "../../core/gateway.js";
import { runAsSystem } from "../../core/run.js";
import { RESOURCE_POLICIES } from "../../identity/records.js";
import type { Config } from "../../store/config.js";
import { isGone } from "./lookup.js";
import { CAS, type Ca, findCa } from "./record.js";

function dueForPurge(config: Config, now: Date): Ca[] {
  return config.list(CAS).filter((ca) => ca.body.purgedAt === undefined && isGone(ca, now));
}

/** Destroys the sealed key of each deleted CA that can no longer be restored. A key in an HSM is left to its owner. */
export async function purgeDeletedCas(gateway: Gateway): Promise<void> {
  if (dueForPurge(await gateway.currentConfig(), gateway.now()).length === 0) return;
  await runAsSystem(gateway, (call) =>
    call.edit((edit) => {
      for (const { name, body } of dueForPurge(edit.base, call.now)) {
        const resource = findCa(edit.base, name);
        call.authorize({ action: "acm-pca:DeleteCertificateAuthority", resource });
        if (body.key.custody === "sealed") edit.deleteSecret(body.key.id);
        if (resource.policy) edit.delete(RESOURCE_POLICIES, resource.arn);
        edit.put(CAS, name, { ...body, purgedAt: call.now.toISOString() });
      }
    }),
  );
}
