import { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import type { Checkpoint, SavedCheckpoint, Verification } from "../../api/audit.js";
import type { EventLine } from "../../store/audit-events.js";
import type { PublicKey } from "../../x509/public-key.js";
import { SIGNING_SCHEMES, verifySignature } from "../../x509/signature.js";

// Pure, so that the CLI can check a log for itself instead of taking the gateway's word.

export const CHECKPOINT_ALGORITHM = "SHA256WITHECDSA";
export const HASH_BYTES = 32;
export const NO_PREVIOUS: string = "0".repeat(64);
const MARK_BYTES = 4;
const MAX_PROBLEMS = 20;

type Unsigned = Omit<Checkpoint, "signature" | "marks">;

/** The bytes that are signed. Their hash is the next checkpoint's `previous`. */
export function checkpointStatement({
  number,
  at,
  lastEventId,
  eventCount,
  digest,
  previous,
}: Unsigned): Buffer {
  return Buffer.from(
    ["certgate audit checkpoint v1", number, at, lastEventId, eventCount, digest, previous, ""].join("\n"),
  );
}

export function checkpointHash(checkpoint: Unsigned): string {
  return hash("sha256", checkpointStatement(checkpoint));
}

export function marksOf(hashes: Buffer): Buffer {
  return Buffer.from(hashes.filter((_, index) => index % HASH_BYTES < MARK_BYTES));
}

function isSignedBy(checkpoint: Checkpoint, key: PublicKey): boolean {
  const signature = Buffer.from(checkpoint.signature, "base64");
  return verifySignature({
    key,
    scheme: SIGNING_SCHEMES[CHECKPOINT_ALGORITHM],
    data: checkpointStatement(checkpoint),
    signature,
  });
}

export interface LogToVerify {
  publicKey: PublicKey;
  /** The checkpoint to go on from; undefined for the start of the log. */
  start?: Checkpoint | undefined;
  /** Those after `start`, in order. */
  checkpoints: AsyncIterable<Checkpoint> | Iterable<Checkpoint>;
  /** The events after `start`, in the order they are kept. */
  events: AsyncIterator<EventLine>;
  /** One that was kept elsewhere, and that the log must still contain. */
  saved?: SavedCheckpoint | undefined;
}

export async function verifyLog({
  publicKey,
  start,
  checkpoints,
  events,
  saved,
}: LogToVerify): Promise<Verification> {
  const problems: string[] = [];
  const totals = { checkpoints: 0, events: 0 };
  if (saved && !isSignedBy(saved, publicKey))
    problems.push("The saved checkpoint was not signed by this log's key");

  let previous = start;
  let next = await events.next();
  for await (const checkpoint of checkpoints) {
    const covered: HashedEvent[] = [];
    for (; !next.done && next.value.id <= checkpoint.lastEventId; next = await events.next()) {
      covered.push({ id: next.value.id, hash: hash("sha256", next.value.line, "buffer") });
    }
    const problem = checkLink(checkpoint, previous, publicKey) ?? checkEvents(checkpoint, covered);
    if (problem && problems.length < MAX_PROBLEMS) problems.push(problem);
    if (checkpoint.number === saved?.number && checkpointHash(checkpoint) !== checkpointHash(saved)) {
      problems.push(`Checkpoint ${saved.number} is not the saved one: the log was cut off and written anew`);
    }
    totals.checkpoints++;
    totals.events += covered.length;
    previous = checkpoint;
  }

  const lastNumber = previous?.number ?? 0;
  if (saved && saved.number > lastNumber) {
    problems.push(
      `The log is cut off: it ends at checkpoint ${lastNumber}, and the saved one is number ${saved.number}`,
    );
  }
  return { intact: problems.length === 0, problems, ...totals, lastEventId: previous?.lastEventId ?? 0 };
}

interface HashedEvent {
  id: number;
  hash: Buffer;
}

function checkLink(
  checkpoint: Checkpoint,
  previous: Checkpoint | undefined,
  key: PublicKey,
): string | undefined {
  const expected = (previous?.number ?? 0) + 1;
  if (!isSignedBy(checkpoint, key))
    return `Checkpoint ${checkpoint.number} was changed: its signature does not verify`;
  if (checkpoint.number !== expected) return `Checkpoint ${expected} was removed`;
  if (checkpoint.previous === (previous ? checkpointHash(previous) : NO_PREVIOUS)) return undefined;
  return `Checkpoint ${checkpoint.number} does not follow from the one before it`;
}

function checkEvents(checkpoint: Checkpoint, events: HashedEvent[]): string | undefined {
  if (hash("sha256", Buffer.concat(events.map(({ hash }) => hash))) === checkpoint.digest) return undefined;

  const marks = Buffer.from(checkpoint.marks ?? "", "base64");
  const markAt = (index: number): Buffer => marks.subarray(index * MARK_BYTES, (index + 1) * MARK_BYTES);
  const suspect = events.find(({ hash }, index) => !markAt(index).equals(hash.subarray(0, MARK_BYTES)));
  const where = `under checkpoint ${checkpoint.number}`;
  const missing = checkpoint.eventCount - events.length;
  if (missing > 0)
    return `${missing} event(s) ${where} were removed, ${suspect ? `before event ${suspect.id}` : "at its end"}`;
  const which = suspect ? `Event ${suspect.id}` : "An event";
  return missing < 0 ? `${which} ${where} was inserted` : `${which} ${where} was changed or moved`;
}
