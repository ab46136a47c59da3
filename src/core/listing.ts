import type { Page } from "../api/shared.js";
import { badInput, type GatewayError } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import type { Entry } from "../store/config.js";

export interface SavedView {
  name: string;
  arn: string;
  version: number;
  savedAt: string;
  savedBy: string;
}

export function savedView({ name, version, savedAt, savedBy }: Entry<unknown>, arn: string): SavedView {
  return { name, arn, version, savedAt: formatTime(savedAt), savedBy };
}

/** One page of things sorted by name. The cursor is the last name shown. */
export function pageByName<Source extends { name: string }, View>(
  sorted: readonly Source[],
  { cursor, limit }: { cursor?: string | undefined; limit: number },
  view: (source: Source) => View,
): Page<View> {
  const remaining = cursor === undefined ? sorted : sorted.filter(({ name }) => name > cursor);
  const shown = remaining.slice(0, limit);
  return { items: shown.map(view), nextCursor: remaining.length > limit ? shown.at(-1)?.name : undefined };
}

export function namesIfAny(entries: readonly Entry<unknown>[]): string[] | undefined {
  return entries.length > 0 ? entries.map(({ name }) => name) : undefined;
}

export const DELETED = { deleted: true } as const;

export function badCursor(): GatewayError {
  return badInput("cursor_invalid", "cursor is not one that this list gave out", { field: "cursor" });
}

export function numericCursor(cursor: string | undefined): number | undefined {
  if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) throw badCursor();
  return cursor === undefined ? undefined : Number(cursor);
}
