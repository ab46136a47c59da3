import type { Action } from "../../policy/index.js";
import type { api } from "../lib/api.js";
import { parseObject, pretty } from "../lib/format.js";
import type { IconName } from "../ui/icon.js";

export type PlanInput = Parameters<typeof api.planConfiguration>[0];

export interface Saved {
  version: number;
  arn?: string;
  savedAt?: string | undefined;
  savedBy?: string | undefined;
}

/** How lists and headings speak of a kind of configuration. */
export interface KindLabels {
  section: string;
  noun: string;
  title: string;
  icon: IconName;
  putAction: Action;
  nameHint?: string;
}

/** Something that admins save in versions. `Value` is what its form holds, valid or not. */
export interface EntryKind<Entry extends Saved, Value> extends KindLabels {
  blank: Value;
  get(target: { name: string }): Promise<Entry>;
  valueOf(entry: Entry): Value;
  /** For comparing two values line by line. */
  asText(value: Value): string;
  /** Throws if the value cannot even be sent. */
  check?(value: Value): unknown;
  put(value: Value, target: { name: string; expectedVersion: number }): Promise<Saved>;
  /** The same change as a plan, from which the review learns what it grants. */
  asPlan?(value: Value, name: string): PlanInput;
  deletion?: {
    action: Action;
    consequence: string;
    run(target: { name: string; expectedVersion: number }): Promise<unknown>;
  };
}

/** The parts of a kind that is edited as one JSON object. The gateway checks its members. */
export function editedAsJson<Body>(
  what: string,
  starter: Body,
  put: (body: Body, target: { name: string; expectedVersion: number }) => Promise<Saved>,
): Pick<EntryKind<Saved, string>, "blank" | "asText" | "check" | "put"> {
  return {
    blank: pretty(starter),
    asText: (text) => text,
    check: (text) => parseObject(text, what),
    put: async (text, target) => put(parseObject(text, what) as Body, target),
  };
}

/** An entry without what the gateway adds to it, as the JSON that would save it again. */
export function settingsText(entry: object, ...derived: string[]): string {
  const added = ["name", "arn", "version", "savedAt", "savedBy", ...derived];
  return pretty(Object.fromEntries(Object.entries(entry).filter(([member]) => !added.includes(member))));
}
