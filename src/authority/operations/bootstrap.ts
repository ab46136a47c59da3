import { randomBytes, randomInt, randomUUID } from "node:crypto";
import { Call } from "../../core/call.js";
import { ConfigEdit } from "../../core/edit.js";
import type { Gateway } from "../../core/gateway.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { internalOrigin, runAsSystem } from "../../core/run.js";
import type { AccessKeySecrets } from "../../identity/access-key.js";
import { randomId } from "../../identity/access-key.js";
import { resolveCaller } from "../../identity/caller.js";
import { ALLOW_EVERYTHING } from "../../identity/policies.js";
import { GATEWAY, gatewayRecord, POLICIES, SINGLETON, USERS } from "../../identity/records.js";
import { SESSION_KEY_ID } from "../../identity/session-token.js";
import { createCsr } from "../../keys/signer.js";
import { RECOVERY_ID_PREFIX } from "../../policy/stored.js";
import { Config } from "../../store/config.js";
import { loadConfig, lockConfig } from "../../store/config-store.js";
import { directLedger, type LedgerEntry } from "../../store/ledger.js";
import { buildName } from "../../x509/name.js";
import { AttributeOid } from "../../x509/oids.js";
import { toPem } from "../../x509/pem.js";
import { newAuditKey } from "../audit/checkpoints.js";
import { createKey } from "../cas/keys.js";
import { CAS, type CaRecord, caArn } from "../cas/record.js";
import { stageAccessKey } from "../iam/access-keys.js";
import { judgeAndSign } from "../issuance/issue.js";

export interface AdminCredentials extends AccessKeySecrets {
  region: string;
  caArn: string;
}

export interface BootstrapOptions {
  region?: string | undefined;
  account?: string | undefined;
  /** Runs before the commit, so that a crash cannot leave a gateway whose only key nobody has. */
  keepCredentials(credentials: AdminCredentials): Promise<void>;
}

const ADMIN = "admin";

// Long enough for a 40-year device certificate during the first decade.
const ROOT_VALIDITY = "60y";
const ISSUING_CA_VALIDITY = "50y";

/** Sets up an empty database in one commit. Returns false if it was set up already, or another instance won. */
export async function bootstrap(gateway: Gateway, options: BootstrapOptions): Promise<boolean> {
  if ((await loadConfig(gateway.queries, Config.EMPTY)).revision > 0) return false;

  const edit = new ConfigEdit(Config.EMPTY, { savedBy: "certgate", savedAt: gateway.now() });
  const [rootId, issuingId] = [randomUUID(), randomUUID()];
  edit.put(GATEWAY, SINGLETON, {
    region: options.region ?? "us-east-1",
    account: options.account ?? String(randomInt(1e11, 1e12)),
    defaultCaId: issuingId,
  });
  // Sealed by the keyring alone: if another instance wins, this one must not remember its own under the same id.
  edit.putSecret(gateway.secrets.keyring.seal(SESSION_KEY_ID, randomBytes(32)));
  edit.putSecret(await newAuditKey(gateway));
  const entries = [
    await stageCa(gateway, edit, { id: rootId, parentId: undefined }),
    await stageCa(gateway, edit, { id: issuingId, parentId: rootId }),
  ];
  const credentials = stageAdmin(gateway, edit, { name: ADMIN, id: randomId("CGUS") });
  const { event } = systemCall(gateway, edit).authorize({ action: "pki:PutUser", resource: WHOLE_GATEWAY });
  event.detail.changes = edit.summary();

  return gateway.queries.transaction(async (transaction) => {
    await lockConfig(transaction);
    if ((await loadConfig(transaction, Config.EMPTY)).revision > 0) return false;
    await edit.save(transaction);
    await directLedger(transaction).append([...entries, { event }]);
    await options.keepCredentials(credentials);
    return true;
  });
}

/** For an operator who holds the database and the master key, and whom no admin key lets in any more. */
export function recoverAdmin(gateway: Gateway): Promise<AdminCredentials> {
  return runAsSystem(gateway, (call) =>
    call.edit((edit) => {
      call.authorize({ action: "pki:PutUser", resource: WHOLE_GATEWAY });
      return stageAdmin(gateway, edit, { name: unusedName(edit.base), id: randomId(RECOVERY_ID_PREFIX) });
    }),
  );
}

/** A user of that name would keep its keys, and a policy its holders, and so gain everything. */
function unusedName(config: Config): string {
  for (let number = config.revision; ; number++) {
    const name = `recovery-${number}`;
    if (config.lastVersion(USERS, name) + config.lastVersion(POLICIES, name) === 0) return name;
  }
}

function stageAdmin(
  gateway: Gateway,
  edit: ConfigEdit,
  { name, id }: { name: string; id: string },
): AdminCredentials {
  edit.put(POLICIES, name, { document: ALLOW_EVERYTHING, createdAfter: edit.base.revision });
  edit.put(USERS, name, { id, policies: [name], groups: [], tags: {} });
  const { region, defaultCaId } = gatewayRecord(edit.config);
  return { ...stageAccessKey(gateway, edit, { user: name }), region, caArn: caArn(edit.config, defaultCaId) };
}

function systemCall(gateway: Gateway, { config }: ConfigEdit): Call {
  const now = gateway.now();
  const caller = resolveCaller(config, { type: "system" }, now);
  return new Call({ gateway, origin: internalOrigin(), now, config, caller, isConfirmed: true });
}

async function stageCa(
  gateway: Gateway,
  edit: ConfigEdit,
  { id, parentId }: { id: string; parentId: string | undefined },
): Promise<LedgerEntry> {
  const isRoot = parentId === undefined;
  const key = await createKey(gateway, "EC_prime256v1");
  if (key.secret) edit.putSecret(key.secret);
  // The id keeps the CAs of two installations apart in one trust store.
  const commonName = `certgate ${isRoot ? "Root" : "Issuing"} CA ${id.slice(0, 8)}`;
  const subject = buildName([{ oid: AttributeOid.CN, value: commonName }]);
  const now = gateway.now().toISOString();
  const pending: CaRecord = {
    type: isRoot ? "ROOT" : "SUBORDINATE",
    state: "PENDING_CERTIFICATE",
    key: key.reference,
    keySpec: "EC_prime256v1",
    signingAlgorithm: "SHA256WITHECDSA",
    csr: toPem("CERTIFICATE REQUEST", await createCsr(key.signer, { subject, extensions: [] })),
    usageMode: "GENERAL_PURPOSE",
    revocation: { crl: { validityDays: 7 }, ocsp: {} },
    tags: {},
    createdAt: now,
    stateChangedAt: now,
  };
  edit.put(CAS, id, pending);

  const { der, entry } = await judgeAndSign(systemCall(gateway, edit), {
    csr: pending.csr,
    ca: parentId ?? id,
    template: isRoot ? "RootCACertificate" : "SubordinateCACertificate_PathLen1",
    validity: isRoot ? ROOT_VALIDITY : ISSUING_CA_VALIDITY,
  });
  const chain = isRoot ? undefined : edit.config.get(CAS, parentId)?.body.certificate;
  edit.put(CAS, id, { ...pending, state: "ACTIVE", certificate: toPem("CERTIFICATE", der), chain });
  return entry;
}
