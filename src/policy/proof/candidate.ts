import type { Context, RequestContext } from "../context.js";
import { type Entry, membersFor, type Slot } from "./slots.js";
import type { View } from "./view.js";

/** A key that it lacks is absent. */
export type Entries = ReadonlyMap<Slot, Entry>;

export function contextOf(entries: Entries): RequestContext {
  const chosen = [...entries].filter(([slot]) => !slot.fixed);
  return Object.fromEntries(chosen.flatMap(([slot, entry]) => membersFor(slot, entry)));
}

/** A whole request that the search is trying. */
export class Candidate {
  readonly entries: Entries;
  readonly action: string;
  readonly resource: string;
  readonly context: RequestContext;
  private readonly contexts = new Map<View, Context>();

  constructor(entries: Entries, targets: { action: Slot; resource: Slot }) {
    this.entries = entries;
    this.action = entries.get(targets.action)?.values[0] ?? "";
    this.resource = entries.get(targets.resource)?.values[0] ?? "";
    this.context = contextOf(entries);
  }

  seenBy(view: View): Context {
    const context = this.contexts.get(view) ?? view.contextFor(this.resource, this.context);
    this.contexts.set(view, context);
    return context;
  }

  /** Of all the slot's values together. */
  lengthOf(slot: Slot): number {
    const values = (slot.fixed ?? this.entries.get(slot))?.values ?? [];
    return values.reduce((sum, { length }) => sum + length + 1, 0);
  }
}
