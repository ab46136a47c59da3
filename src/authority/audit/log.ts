import type { z } from "zod";
import type { auditEndpoints, auditEventSchema, Checkpoint } from "../../api/audit.js";
import type { Input, Output } from "../../api/endpoint.js";
import { toDate } from "../../api/shared.js";
import { type CsvCell, toCsv } from "../../common/csv.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { numericCursor } from "../../core/listing.js";
import { explain } from "../../policy/index.js";
import { checkpointsAfter } from "../../store/audit-checkpoints.js";
import { type EventFilter, type EventLine, readEventLines } from "../../store/audit-events.js";
import { normalizeKey } from "../../store/certificate-keys.js";
import type { Queries } from "../../store/database.js";
import { toPem } from "../../x509/pem.js";
import { callerArn } from "../certificates/search.js";
import { auditSigner, checkpointAuditLog, checkpointView } from "./checkpoints.js";
import { verifyLog } from "./verification.js";

type Api = typeof auditEndpoints;
type EventView = z.output<typeof auditEventSchema>;

function authorizedFilter(call: Call, input: Input<Api["listAuditEvents"]>): EventFilter {
  call.authorize({ action: "pki:ListAuditEvents", resource: WHOLE_GATEWAY });
  return {
    ...input,
    caller: input.caller === undefined ? undefined : callerArn(call.config, input.caller),
    serial: input.serial === undefined ? undefined : normalizeKey(input.serial),
    since: toDate(input.since),
    until: toDate(input.until),
  };
}

export async function listEvents(
  call: Call,
  input: Input<Api["listAuditEvents"]>,
): Promise<Output<Api["listAuditEvents"]>> {
  const before = numericCursor(input.cursor);
  const filter = {
    ...authorizedFilter(call, input),
    throughId: before === undefined ? undefined : before - 1,
  };
  const { events, hasMore } = await readEventLines(call.gateway.queries, filter, {
    order: "newest",
    limit: input.limit,
  });
  return {
    items: events.map(({ line }) => JSON.parse(line)),
    nextCursor: hasMore ? String(events.at(-1)?.id) : undefined,
  };
}

const PLAIN_COLUMNS = [
  "id",
  "at",
  "caller",
  "action",
  "resource",
  "outcome",
  "protocol",
  "sourceIp",
  "serial",
  "requestId",
  "revision",
] as const;

function csvRow({ line }: EventLine): CsvCell[] {
  const event: EventView = JSON.parse(line);
  const { decision, error } = event.detail;
  const reason = error ?? (decision && explain(decision));
  return [...PLAIN_COLUMNS.map((column) => event[column]), reason, JSON.stringify(event.detail)];
}

export async function exportEvents(
  call: Call,
  input: Input<Api["exportAuditEvents"]>,
): Promise<{ text: string; nextCursor: string | undefined }> {
  const filter = { ...authorizedFilter(call, input), afterId: numericCursor(input.cursor) };
  const { events, hasMore } = await readEventLines(call.gateway.queries, filter, {
    order: "oldest",
    limit: input.limit,
  });
  const header = input.cursor === undefined ? [[...PLAIN_COLUMNS, "reason", "detail"]] : [];
  const text =
    input.format === "csv"
      ? toCsv([...header, ...events.map(csvRow)])
      : events.map(({ line }) => `${line}\n`).join("");
  return { text, nextCursor: hasMore ? String(events.at(-1)?.id) : undefined };
}

async function publicKeyPem({ gateway }: Call): Promise<string> {
  return toPem("PUBLIC KEY", (await auditSigner(gateway)).publicKey.der);
}

export async function createCheckpoint(call: Call): Promise<Output<Api["createAuditCheckpoint"]>> {
  call.authorize({ action: "pki:CreateAuditCheckpoint", resource: WHOLE_GATEWAY });
  // First, so that the checkpoint covers this request too.
  await call.commit([]);
  const checkpoint = (await checkpointAuditLog(call.gateway)) as Checkpoint;
  return { ...checkpoint, marks: undefined, publicKey: await publicKeyPem(call) };
}

export async function listCheckpoints(
  call: Call,
  input: Input<Api["listAuditCheckpoints"]>,
): Promise<Output<Api["listAuditCheckpoints"]>> {
  call.authorize({ action: "pki:VerifyAuditLog", resource: WHOLE_GATEWAY });
  const rows = await checkpointsAfter(
    call.gateway.queries,
    numericCursor(input.cursor) ?? 0,
    input.limit + 1,
  );
  const items = rows.slice(0, input.limit).map(checkpointView);
  const nextCursor = rows.length > items.length ? String(items.at(-1)?.number) : undefined;
  return { items, nextCursor, publicKey: await publicKeyPem(call) };
}

const MAX_CHECKPOINTS_VERIFIED = 500;
const MAX_EVENTS_VERIFIED = 20_000;

/** One stretch for each request, so that a log of any length can be checked within a request's time and memory. */
export async function verifyStretch(
  call: Call,
  input: Input<Api["verifyAuditLog"]>,
): Promise<Output<Api["verifyAuditLog"]>> {
  call.authorize({ action: "pki:VerifyAuditLog", resource: WHOLE_GATEWAY });
  const { queries } = call.gateway;
  const after = numericCursor(input.cursor);
  const rows = (
    await checkpointsAfter(queries, after === undefined ? 0 : after - 1, MAX_CHECKPOINTS_VERIFIED + 2)
  ).map(checkpointView);
  const start = after === undefined ? undefined : rows.shift();

  const checkpoints: Checkpoint[] = [];
  let eventCount = 0;
  for (const row of rows.slice(0, MAX_CHECKPOINTS_VERIFIED)) {
    if (eventCount >= MAX_EVENTS_VERIFIED) break;
    checkpoints.push(row);
    eventCount += row.eventCount;
  }
  const last = checkpoints.at(-1);
  const events = eventsBetween(queries, start?.lastEventId, last?.lastEventId ?? 0);
  const result = await verifyLog({
    publicKey: (await auditSigner(call.gateway)).publicKey,
    start,
    checkpoints,
    events,
  });
  return { ...result, nextCursor: rows.length > checkpoints.length ? String(last?.number) : undefined };
}

async function* eventsBetween(
  queries: Queries,
  start: number | undefined,
  throughId: number,
): AsyncGenerator<EventLine> {
  for (let afterId = start, hasMore = true; hasMore; ) {
    const page = await readEventLines(queries, { afterId, throughId }, { order: "oldest", limit: 2000 });
    yield* page.events;
    afterId = page.events.at(-1)?.id;
    hasMore = page.hasMore;
  }
}
