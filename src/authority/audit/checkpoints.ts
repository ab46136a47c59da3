import { hash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Checkpoint } from "../../api/audit.js";
import { unavailable } from "../../common/errors.js";
import type { Gateway } from "../../core/gateway.js";
import type { SealedSecret } from "../../keys/keyring.js";
import type { Signer } from "../../keys/signer.js";
import { generatePrivateKey } from "../../keys/software-signer.js";
import {
  checkpointsAfter,
  eventWriters,
  hashEvents,
  highestEventId,
  insertCheckpoint,
  latestCheckpoint,
  type StoredCheckpoint,
} from "../../store/audit-checkpoints.js";
import type { Queries } from "../../store/database.js";
import { openSigner } from "../cas/keys.js";
import {
  CHECKPOINT_ALGORITHM,
  checkpointHash,
  checkpointStatement,
  HASH_BYTES,
  marksOf,
  NO_PREVIOUS,
} from "./verification.js";

const AUDIT_KEY_ID = "audit-key";
const MAX_EVENTS_PER_CHECKPOINT = 2000;
const MAX_CHECKPOINTS_PER_ROUND = 250;

export async function newAuditKey({ secrets }: Gateway): Promise<SealedSecret> {
  const key = await generatePrivateKey("EC_prime256v1");
  return secrets.keyring.seal(AUDIT_KEY_ID, key.export({ type: "pkcs8", format: "der" }));
}

/** Sealed under the master key, so that write access to the database is not enough to sign. */
export function auditSigner(gateway: Gateway): Promise<Signer> {
  return openSigner(gateway, { custody: "sealed", id: AUDIT_KEY_ID });
}

export function checkpointView({ at, marks, ...signed }: StoredCheckpoint): Checkpoint {
  return { ...signed, at: at.toISOString(), marks: marks.toString("base64") };
}

const createLastSeen = (): { checkpoint?: Checkpoint | undefined } => ({});

/**
 * Whoever deletes the newest checkpoints has the gateway sign those events again, changed or not, and the
 * log then verifies. Besides a saved checkpoint, only an instance that saw the old one can tell.
 */
async function reportIfLost(gateway: Gateway, seen: Checkpoint): Promise<void> {
  const [kept] = await checkpointsAfter(gateway.queries, seen.number - 1, 1);
  if (kept && checkpointHash(checkpointView(kept)) === checkpointHash(seen)) return;
  gateway.log("error", "audit checkpoint lost", { checkpoint: { ...seen, marks: undefined } });
}

/** Signs the events recorded so far, and gives the newest checkpoint. Writers of events never wait for it. */
export async function checkpointAuditLog(gateway: Gateway): Promise<Checkpoint | undefined> {
  const { queries } = gateway;
  const lastSeen = gateway.cache.slot(createLastSeen);
  const seen = lastSeen.checkpoint;
  let latest = await latestCheckpoint(queries);
  // After that read, or a checkpoint replaced between the two would be taken as seen without a word.
  if (seen) await reportIfLost(gateway, seen);
  const throughId = await highestEventId(queries);
  if (throughId > (latest?.lastEventId ?? 0)) await outwaitWriters(queries);

  for (let round = 0; round < MAX_CHECKPOINTS_PER_ROUND && (latest?.lastEventId ?? 0) < throughId; round++) {
    const next = await signNext(gateway, latest, throughId);
    if (!(await insertCheckpoint(queries, next))) {
      latest = await latestCheckpoint(queries);
      continue;
    }
    latest = next;
    // A copy outside the database, for whoever collects the logs.
    gateway.log("info", "audit checkpoint", { checkpoint: { ...checkpointView(next), marks: undefined } });
  }
  lastSeen.checkpoint = latest && checkpointView(latest);
  return lastSeen.checkpoint;
}

/** Ids are drawn before their commit, so a lower one can still appear. Once today's writers have ended, none can. */
async function outwaitWriters(queries: Queries): Promise<void> {
  let writers = await eventWriters(queries);
  for (let pause = 5; writers.length > 0; pause *= 2) {
    if (pause > 3000)
      throw unavailable("audit_busy", "A transaction that writes audit events has been open for seconds");
    await sleep(pause);
    const current = await eventWriters(queries);
    writers = writers.filter((writer) => current.includes(writer));
  }
}

async function signNext(
  gateway: Gateway,
  latest: StoredCheckpoint | undefined,
  throughId: number,
): Promise<StoredCheckpoint> {
  const range = { afterId: latest?.lastEventId ?? 0, throughId, limit: MAX_EVENTS_PER_CHECKPOINT };
  const { lastEventId, hashes } = await hashEvents(gateway.queries, range);
  if (hashes.length === 0) throw new Error(`Audit event ${throughId} vanished before it could be signed`);
  const at = gateway.now();
  const unsigned = {
    number: (latest?.number ?? 0) + 1,
    lastEventId,
    eventCount: hashes.length / HASH_BYTES,
    digest: hash("sha256", hashes),
    previous: latest ? checkpointHash(checkpointView(latest)) : NO_PREVIOUS,
  };
  const statement = checkpointStatement({ ...unsigned, at: at.toISOString() });
  const signature = await (await auditSigner(gateway)).sign(statement, CHECKPOINT_ALGORITHM);
  return { ...unsigned, at, signature: signature.toString("base64"), marks: marksOf(hashes) };
}
