import { sql } from "drizzle-orm";
import { toBase64 } from "../common/bytes.js";
import { printableText } from "../common/printable.js";
import { formatMilliseconds, formatTime } from "../common/time.js";
import type { Queries } from "./database.js";

export type Outcome = "allowed" | "denied" | "failed";

export interface AuditEvent {
  at: Date;
  requestId: string;
  caller: string;
  action: string;
  resource: string;
  /** `failed`: policy allowed it, and then it could not be done. */
  outcome: Outcome;
  protocol: string;
  sourceIp: string | undefined;
  serial?: string | undefined;
  revision: number;
  detail: Record<string, unknown>;
}

/** Its serial, caller and time of issue are those of its event. */
export interface NewCertificate {
  der: Uint8Array;
  caId: string;
  template: string;
  subject: string;
  names: readonly string[];
  keyFingerprint: string;
  notBefore: Date;
  notAfter: Date;
  crlPartition: number | undefined;
  batchId: string | undefined;
}

export interface TokenClaim {
  id: string;
  requestHash: string;
  expiresAt: Date;
}

export interface QuotaClaim {
  counter: string;
  limit: number;
}

export interface LedgerEntry {
  event: AuditEvent;
  /** Refuse the entry if the configuration has changed since `event.revision`. */
  mustBeCurrent?: boolean;
  certificate?: NewCertificate;
  token?: TokenClaim | undefined;
  quotas?: readonly QuotaClaim[];
}

/** Why nothing of an entry was written. */
export type Refusal =
  | { reason: "stale" }
  | { reason: "key_blocked" }
  | { reason: "quota_exceeded"; counter: string }
  | { reason: "token_used"; serial: string; requestHash: string };

/** For each entry, in order: undefined if it was written. */
export type Refusals = (Refusal | undefined)[];

export interface Ledger {
  /** Resolves once the entries are durably committed, together. */
  append(entries: readonly LedgerEntry[]): Promise<Refusals>;
}

/** One statement for each call. */
export function directLedger(queries: Queries): Ledger {
  const statement = queries
    .select({ refused: sql<string>`refused::text` })
    .from(sql`append_ledger(${sql.placeholder("batch")}::text::json) AS refused`)
    .prepare("append_ledger");

  return {
    async append(entries: readonly LedgerEntry[]): Promise<Refusals> {
      // Postgres keeps `detail` as it is written, so the line that checkpoints hash is already one that is safe to print.
      const batch = printableText(storable(JSON.stringify(entries.map(toRow))));
      const [row] = await statement.execute({ batch });
      if (!row) throw new Error("The ledger did not confirm the write");
      const refusals: Refusals = entries.map(() => undefined);
      for (const { place, refusal } of JSON.parse(row.refused) as { place: number; refusal: Refusal }[]) {
        refusals[place] = refusal;
      }
      return refusals;
    },
  };
}

const ENTRIES_PER_STATEMENT = 32;

/**
 * For a transaction, where several statements still commit together. A thousand entries in one would make
 * megabytes of text, which cost both ends more to allocate and copy than the further round trips do.
 */
export function transactionLedger(transaction: Queries): Ledger {
  const ledger = directLedger(transaction);
  return {
    async append(entries: readonly LedgerEntry[]): Promise<Refusals> {
      const refusals: Refusals = [];
      for (let start = 0; start < entries.length; start += ENTRIES_PER_STATEMENT) {
        refusals.push(...(await ledger.append(entries.slice(start, start + ENTRIES_PER_STATEMENT))));
      }
      return refusals;
    },
  };
}

/** The columns of the `ledger_entry` type in db/migrations. */
function toRow({ event, mustBeCurrent, certificate, token, quotas }: LedgerEntry, place: number): object {
  return {
    place,
    must_be_current: mustBeCurrent,
    at: formatMilliseconds(event.at),
    request_id: event.requestId,
    caller: event.caller,
    action: event.action,
    resource: event.resource.slice(0, 2048),
    outcome: event.outcome,
    protocol: event.protocol,
    source_ip: event.sourceIp,
    serial: event.serial,
    revision: event.revision,
    detail: event.detail,
    der: certificate && toBase64(certificate.der),
    ca_id: certificate?.caId,
    template: certificate?.template,
    subject: certificate?.subject,
    names: certificate?.names,
    key_fingerprint: certificate?.keyFingerprint,
    not_before: certificate && formatTime(certificate.notBefore),
    not_after: certificate && formatTime(certificate.notAfter),
    crl_partition: certificate?.crlPartition,
    batch_id: certificate?.batchId,
    token: token?.id,
    token_request_hash: token?.requestHash,
    token_expires_at: token?.expiresAt.toISOString(),
    quota_counters: quotas?.length ? quotas.map(({ counter }) => counter) : undefined,
    quota_limits: quotas?.length ? quotas.map(({ limit }) => limit) : undefined,
  };
}

/** Postgres refuses NUL and lone surrogates. A caller must not be able to dodge the log, or fail others' commits, with one. */
export function storable(json: string): string {
  if (!json.includes("\\u")) return json;
  return json.replace(/\\(?:\\|u0000|ud[89a-f][0-9a-f]{2})/g, (found) =>
    found === "\\\\" ? found : "\\ufffd",
  );
}
