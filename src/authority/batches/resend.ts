import { batchItemSchema } from "../../api/batches.js";
import type { Call } from "../../core/call.js";
import { isKeyBlocked } from "../../store/blocked-keys.js";
import { readCertificates } from "../../x509/certificate.js";
import { findLapses } from "../issuance/lapses.js";
import type { BatchInput } from "./items.js";
import type { RecordedBatch } from "./record.js";
import { type IssuedOutcome, isIssued } from "./store.js";

/** What has become of the items that earlier sendings issued. Both go by serial. */
export interface Aftermath {
  lapses: ReadonlyMap<string, string>;
  /** Their generated keys are encrypted to a key that was since revoked as compromised. */
  exposed: ReadonlySet<string>;
}

const EXPOSED =
  "Its key is withheld, since the key that it was encrypted to was revoked as compromised; revoke this certificate too";

export async function aftermathOf(
  call: Call,
  input: BatchInput,
  recorded: RecordedBatch,
): Promise<Aftermath> {
  const { batch, added } = recorded;
  const exposed = new Set<string>();
  if (batch.issuedCount === added.size) return { lapses: new Map(), exposed };

  const isBlocked = new Map<string, boolean>();
  for (const [index, outcome] of batch.outcomes.entries()) {
    if (!isIssued(outcome) || !outcome.keyHash || added.has(outcome.serial)) continue;
    // A resend is the same request, so it names the recipient that the key was encrypted to.
    const recipient =
      batchItemSchema.parse(input.items[index]).generateKey?.encryptTo ?? input.encryptTo ?? "";
    if (!isBlocked.has(recipient)) {
      const [{ publicKey }] = readCertificates(recipient, "encryptTo");
      isBlocked.set(recipient, await isKeyBlocked(call.gateway.queries, publicKey));
    }
    if (isBlocked.get(recipient)) exposed.add(outcome.serial);
  }
  return { lapses: await findLapses(call, { batchId: batch.id }), exposed };
}

/** An item's warnings as they stand now, and whether it should still be used. */
export function cautionsFor(
  { serial, warnings = [] }: IssuedOutcome,
  { lapses, exposed }: Aftermath,
): { warnings: string[] | undefined; unusable: true | undefined } {
  const faults = [lapses.get(serial) ?? [], exposed.has(serial) ? EXPOSED : []].flat();
  const all = [...faults, ...warnings];
  return { warnings: all.length > 0 ? all : undefined, unusable: faults.length > 0 ? true : undefined };
}
