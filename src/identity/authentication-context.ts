import type { Buffer } from "node:buffer";
import type { Config } from "../store/config.js";
import type { Queries } from "../store/database.js";

/** What checking a credential may draw on. */
export interface AuthenticationContext {
  readonly config: Config;
  readonly now: Date;
  readonly queries: Queries;
  openSecret(id: string): Promise<Buffer>;
}
