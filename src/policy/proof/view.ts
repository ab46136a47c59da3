import { canonicalKey } from "../catalogue/subject.js";
import { Context, type RequestContext } from "../context.js";
import type { AccessRequest } from "../evaluate.js";
import type { ExampleRequest, KnownKeys, Side } from "./query.js";

type OwnKeys = Omit<Side, "policies">;

function knowerOf({ context = {}, alias = {}, isKnown }: OwnKeys): (key: string) => boolean {
  const given = new Set([...Object.keys(context), ...Object.keys(alias)].map(canonicalKey));
  return (key) => given.has(key) || (isKnown?.(key) ?? false);
}

function overlay(shared: RequestContext, own: KnownKeys, isOwn: (key: string) => boolean): RequestContext {
  const visible = Object.entries(shared).filter(([name]) => !isOwn(canonicalKey(name)));
  return { ...Object.fromEntries(visible), ...own.context };
}

/** The example as one side is asked about it, ready for `evaluate`. */
export function requestFor(side: OwnKeys, example: ExampleRequest): AccessRequest {
  const { principal, alias } = side;
  return { ...example, context: overlay(example.context, side, knowerOf(side)), principal, alias };
}

/** How one side sees requests: its own keys, then the query's, then the chosen ones. */
export class View {
  /** With no key chosen. */
  readonly known: Context;
  readonly isKnown: (key: string) => boolean;
  private readonly keys: OwnKeys;

  constructor(side: OwnKeys, query: KnownKeys) {
    const isOwn = knowerOf(side);
    const isShared = knowerOf(query);
    this.isKnown = (key) => isOwn(key) || isShared(key);
    this.keys = { context: overlay(query.context ?? {}, side, isOwn), alias: side.alias };
    this.known = this.contextFor("", {});
  }

  contextFor(resource: string, chosen: RequestContext): Context {
    return new Context(resource, overlay(chosen, this.keys, this.isKnown), this.keys.alias);
  }
}
