import { hash } from "node:crypto";
import {
  type BatchItem,
  type BatchRequest,
  looseName,
  MAX_BATCH_BYTES,
  MAX_BATCH_RSA_KEYS,
} from "../../api/batches.js";
import { canonicalJson } from "../../common/json.js";

/** What all the items of a run share. */
export type SharedOptions = Omit<BatchRequest, "items" | "idempotencyToken">;

export interface PlanOptions {
  shared: SharedOptions;
  chunkSize: number;
  lot: string | undefined;
}

export function digestOf(value: unknown): string {
  return hash("sha256", canonicalJson(value));
}

/** Equal for two requests that ask for the same certificate, however their columns were headed. */
export function fingerprintOf(item: BatchItem, { template, ca, validity, values }: SharedOptions): string {
  const named = [values, item.values].flatMap((given) => Object.entries(given ?? {}));
  const merged = Object.fromEntries(named.map(([name, value]) => [looseName(name), value]));
  return digestOf([item.csr, item.generateKey?.keySpec, template, ca, validity, merged]);
}

const MAX_CHUNK_BYTES = MAX_BATCH_BYTES / 4;

/** A token comes from what its request holds, so the same input is not issued twice even if the journal is lost. */
export function* planRequests(
  items: readonly BatchItem[],
  { shared, chunkSize, lot }: PlanOptions,
): Generator<BatchRequest> {
  const requestFor = (chunk: BatchItem[]): BatchRequest => {
    const content = { ...shared, items: chunk };
    return { ...content, idempotencyToken: digestOf([lot, content]) };
  };
  let [chunk, bytes, rsaKeys] = [[] as BatchItem[], 0, 0];
  for (const item of [...items].sort((left, right) => (left.id < right.id ? -1 : 1))) {
    chunk.push(item);
    bytes += JSON.stringify(item).length;
    if (item.generateKey?.keySpec?.startsWith("RSA")) rsaKeys++;
    if (chunk.length < chunkSize && bytes < MAX_CHUNK_BYTES && rsaKeys < MAX_BATCH_RSA_KEYS) continue;
    yield requestFor(chunk);
    [chunk, bytes, rsaKeys] = [[], 0, 0];
  }
  if (chunk.length > 0) yield requestFor(chunk);
}
