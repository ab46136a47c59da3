import { conflict, type GatewayError, messageOf, quote } from "../common/errors.js";
import { cachedPer, type Entry, type Kind } from "./config.js";

/** Compiles or decodes each entry once. One that this version cannot read must harm only those who use it. */
export interface EntryReader<Body, Result> {
  /** For a request that uses the entry. Throws a 409. */
  require(entry: Entry<Body>): Result;
  /** For work that spans entries, and can do without this one. */
  ifReadable(entry: Entry<Body>): Result | undefined;
  /** It may quote the entry, so it is for the log and for those who may read that. */
  faultOf(entry: Entry<Body>): string | undefined;
}

/** `disclosed` is for a caller who may read the entry. */
export function entryUnreadable(
  label: string,
  name: string,
  disclosed?: { fault: string; stored: unknown },
): GatewayError {
  const detail = `This version of certgate cannot read the stored ${label} ${quote(name, 200)}; an admin must save it again`;
  if (!disclosed) return conflict("entry_unreadable", detail);
  return conflict("entry_unreadable", `${detail}. ${disclosed.fault}`, {
    extra: { stored: disclosed.stored },
  });
}

export function entryReader<Body, Result>(
  kind: Kind<Body>,
  read: (entry: Entry<Body>) => Result,
): EntryReader<Body, Result> {
  const outcomeOf = cachedPer((entry: Entry<Body>): { result?: Result; fault?: string } => {
    try {
      return { result: read(entry) };
    } catch (error) {
      return { fault: messageOf(error) };
    }
  });
  return {
    require(entry) {
      const { result, fault } = outcomeOf(entry);
      if (fault !== undefined) throw entryUnreadable(kind.label, entry.name);
      return result as Result;
    },
    ifReadable: (entry) => outcomeOf(entry).result,
    faultOf: (entry) => outcomeOf(entry).fault,
  };
}
