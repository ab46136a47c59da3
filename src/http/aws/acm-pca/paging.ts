import { Buffer } from "node:buffer";
import { z } from "zod";
import { badInput } from "../../../common/errors.js";
import { pageByName } from "../../../core/listing.js";

export const paging = {
  MaxResults: z.int().min(1).max(1000).optional(),
  NextToken: z.string().min(1).max(43_739).optional(),
};

interface Listing<Source> {
  /** The reply's member. It is also in the token, so that one list refuses another's. */
  member: string;
  items: readonly Source[];
  view(source: Source): unknown;
  pageLimit?: number;
}

/** The token names the last item shown, so an edit between pages neither repeats nor skips the others. */
export function pageOf<Source extends { name: string }>(
  { MaxResults, NextToken }: z.output<z.ZodObject<typeof paging>>,
  { member, items, view, pageLimit = 1000 }: Listing<Source>,
): object {
  const prefix = `${member}/`;
  const token = NextToken === undefined ? undefined : Buffer.from(NextToken, "base64url").toString();
  if (token?.startsWith(prefix) === false)
    throw badInput("cursor_invalid", "NextToken is not one that this list gave out");

  const sorted = items.toSorted((left, right) => (left.name < right.name ? -1 : 1));
  const limit = Math.min(MaxResults ?? pageLimit, pageLimit);
  const page = pageByName(sorted, { cursor: token?.slice(prefix.length), limit }, view);
  const next = page.nextCursor && Buffer.from(prefix + page.nextCursor).toString("base64url");
  return { [member]: page.items, NextToken: next };
}
