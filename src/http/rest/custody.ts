import type { Buffer } from "node:buffer";
import { custodyEndpoints as api } from "../../api/custody.js";
import { createBackup } from "../../authority/custody/backup.js";
import { getMasterKeyStatus, rotateMasterKey } from "../../authority/custody/master-key.js";
import { type Route, route } from "./route.js";

/** Lets go of each chunk as it is sent. */
function download(chunks: Buffer[], requestId: string): Response {
  const headers = {
    "content-type": "application/gzip",
    "content-length": String(chunks.reduce((sum, { length }) => sum + length, 0)),
    "content-disposition": 'attachment; filename="certgate-backup.gz"',
    "cache-control": "no-store",
    "x-request-id": requestId,
  };
  const body = new ReadableStream<Uint8Array>({
    pull(controller): void {
      const chunk = chunks.shift();
      if (chunk) controller.enqueue(chunk);
      else controller.close();
    },
  });
  return new Response(body, { headers });
}

export const custodyRoutes: Route[] = [
  route(api.getMasterKeyStatus, getMasterKeyStatus),
  route(api.rotateMasterKey, rotateMasterKey),
  route(api.createBackup, async (call) => download(await createBackup(call), call.origin.requestId)),
];
