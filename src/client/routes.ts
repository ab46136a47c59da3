import type { RequestShape } from "../api/endpoint.js";
import { endpoints } from "../api/index.js";

/**
 * The REST contract without its schemas: all that the client needs to make a request. The build replaces this
 * module with its value, so that neither the CLI nor the console loads zod and all that the schemas import.
 */
export const ROUTES: Readonly<Record<string, RequestShape>> = Object.fromEntries(
  Object.entries(endpoints).map(([name, { method, path, bodyMember, download }]) => [
    name,
    { method, path, bodyMember, download },
  ]),
);
