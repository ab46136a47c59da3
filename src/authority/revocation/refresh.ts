import type { Gateway } from "../gateway.js";

export async function refreshRevocationServices(_gateway: Gateway): Promise<void> {}
