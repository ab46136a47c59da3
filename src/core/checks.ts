import type { Caller } from "../identity/caller.js";
import type { RequestContext } from "../policy/index.js";
import type { Config } from "../store/config.js";
import type { ConfigEdit } from "./edit.js";
import type { InstanceCache } from "./instance-cache.js";

/** What a check may know of a request. It cannot decide or record anything. */
export interface CallFacts {
  readonly config: Config;
  readonly caller: Caller;
  readonly now: Date;
  /** The policy keys that describe when and whence. */
  readonly originKeys: RequestContext;
}

/** Rules that features lay on every request or every edit. Each refuses by throwing. */
export interface Checks {
  /** Once the caller is known, before the use case runs. */
  readonly onRequest: readonly ((call: CallFacts, cache: InstanceCache) => void)[];
  /** On the whole edit, in turn, under the lock and before it is saved. One may add to the edit. */
  readonly onEdit: readonly ((call: CallFacts, edit: ConfigEdit) => void)[];
}
