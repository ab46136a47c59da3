import type { Gateway } from "../gateway.js";

export async function checkpointAuditLog(_gateway: Gateway): Promise<void> {}
