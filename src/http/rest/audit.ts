import { auditEndpoints as api } from "../../api/audit.js";
import * as audit from "../../authority/audit/log.js";
import { type Route, route } from "./route.js";

const MEDIA_TYPES = { jsonl: "application/x-ndjson", csv: "text/csv; charset=utf-8" } as const;

export const auditRoutes: Route[] = [
  route(api.listAuditEvents, audit.listEvents),
  route(api.exportAuditEvents, async (call, input) => {
    const { text, nextCursor } = await audit.exportEvents(call, input);
    const headers = {
      "content-type": MEDIA_TYPES[input.format],
      "content-disposition": `attachment; filename="audit.${input.format}"`,
      "cache-control": "no-store",
      ...(nextCursor !== undefined && { "x-next-cursor": nextCursor }),
    };
    return new Response(text, { headers });
  }),
  route(api.createAuditCheckpoint, audit.createCheckpoint),
  route(api.listAuditCheckpoints, audit.listCheckpoints),
  route(api.verifyAuditLog, audit.verifyStretch),
];
