import type { custodyEndpoints } from "../../api/custody.js";
import type { Input, Output } from "../../api/endpoint.js";
import { conflict, GatewayError } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { type Access, WHOLE_GATEWAY } from "../../core/judge.js";
import { SINGLETON } from "../../identity/records.js";
import type { Keyring, SealedSecret } from "../../keys/keyring.js";
import { lockConfig } from "../../store/config-store.js";
import type { Queries } from "../../store/database.js";
import { countSecrets, lockSecretsNotUnder, MASTER_KEY, replaceSecrets } from "../../store/secrets.js";

type Api = typeof custodyEndpoints;
export type MasterKeyStatus = Output<Api["getMasterKeyStatus"]>;
export type RotationStep = Output<Api["rotateMasterKey"]>;

const ROTATE: Access = { action: "pki:RotateMasterKey", resource: WHOLE_GATEWAY };

export function getMasterKeyStatus(call: Call): Promise<MasterKeyStatus> {
  call.authorize({ action: "pki:GetSettings", resource: WHOLE_GATEWAY });
  return statusOf(call);
}

/** One step of a rotation. Each commits alone and leaves every secret readable, so it can stop anywhere. */
export async function rotateMasterKey(
  call: Call,
  { to, limit }: Input<Api["rotateMasterKey"]>,
): Promise<RotationStep> {
  call.precheck(ROTATE);
  const { secrets, queries } = call.gateway;
  const keyId = to ?? secrets.keyring.currentId;
  await activate(call, {
    keyId,
    isNamed: to !== undefined,
    inUse: [...(await countSecrets(queries)).keys()],
  });

  const progress = await call.transaction(async (transaction) => {
    const { event } = call.authorize(ROTATE);
    // Before any row, the order in which edits take their locks.
    await lockConfig(transaction);
    const done = await reseal(transaction, secrets.keyring, { keyId, limit });
    Object.assign(event.detail, { masterKeyId: keyId, ...done });
    return done;
  });
  return { ...(await statusOf(call)), ...progress };
}

async function activate(
  call: Call,
  { keyId, isNamed, inUse }: { keyId: string; isNamed: boolean; inUse: string[] },
): Promise<void> {
  const { keyring } = call.gateway.secrets;
  const missing = [keyId, ...inUse].find((id) => !keyring.has(id));
  if (!missing && call.config.get(MASTER_KEY, SINGLETON)?.body.activeId === keyId) return;

  await call.edit((edit) => {
    call.authorize(ROTATE);
    if (missing) {
      throw conflict(
        "master_key_not_held",
        `This instance does not have the master key ${missing}. Give every instance the new key in CERTGATE_MASTER_KEY and the old one in CERTGATE_OTHER_MASTER_KEYS`,
      );
    }
    const record = edit.base.get(MASTER_KEY, SINGLETON)?.body;
    if (record?.activeId === keyId) return;
    // An instance with outdated settings must not turn a rotation round by accident.
    if (!isNamed && record?.formerIds.includes(keyId)) {
      throw conflict(
        "master_key_outdated",
        `This instance's CERTGATE_MASTER_KEY (${keyId}) was replaced by ${record.activeId}. Update its settings, or name the key to rotate to`,
      );
    }
    const used = new Set([...(record ? [...record.formerIds, record.activeId] : []), ...inUse]);
    used.delete(keyId);
    edit.put(MASTER_KEY, SINGLETON, { activeId: keyId, formerIds: [...used] });
  });
}

async function reseal(
  transaction: Queries,
  keyring: Keyring,
  { keyId, limit }: { keyId: string; limit: number },
): Promise<Pick<RotationStep, "resealed" | "damaged">> {
  const resealed: SealedSecret[] = [];
  const damaged: string[] = [];
  let after = "";
  while (resealed.length < limit) {
    const rows = await lockSecretsNotUnder(transaction, { keyId, after, limit: limit - resealed.length });
    if (rows.length === 0) break;
    for (const row of rows) {
      after = row.id;
      try {
        resealed.push(keyring.seal(row.id, keyring.open(row), keyId));
      } catch (error) {
        // One damaged row must not hold up the others.
        if (!(error instanceof GatewayError && error.code === "secret_damaged")) throw error;
        damaged.push(row.id);
      }
    }
  }
  await replaceSecrets(transaction, resealed);
  return { resealed: resealed.length, damaged };
}

async function statusOf({ gateway, config }: Call): Promise<MasterKeyStatus> {
  const { keyring, sealingKeyId } = gateway.secrets;
  const record = config.get(MASTER_KEY, SINGLETON)?.body;
  const activeKeyId = record?.activeId ?? sealingKeyId;
  const counts = await countSecrets(gateway.queries);
  const formerIds = record?.formerIds ?? [];

  const stateOf = (id: string): MasterKeyStatus["keys"][number]["state"] => {
    if (id === activeKeyId) return "active";
    if (counts.has(id)) return "draining";
    return formerIds.includes(id) ? "retired" : "standby";
  };
  const ids = new Set([activeKeyId, ...counts.keys(), ...keyring.ids, ...formerIds]);
  const keys = [...ids].map((id) => ({
    id,
    state: stateOf(id),
    secrets: counts.get(id) ?? 0,
    held: keyring.has(id),
  }));
  const remaining = keys.reduce((sum, key) => sum + (key.state === "active" ? 0 : key.secrets), 0);
  return { activeKeyId, remaining, keys };
}
