import { z } from "zod";
import { parseRfc3339 } from "../common/time.js";

export const nameSchema = z
  .string()
  .regex(/^[\w+=,.@-]{1,128}$/, "must be 1 to 128 letters, digits or _+=,.@-");

/** An offset can carry a time out of the years that certificates and Postgres can hold. */
function isTime(text: string): boolean {
  const year = parseRfc3339(text)?.getUTCFullYear() ?? 0;
  return year >= 1 && year <= 9999;
}

export const timeSchema = z
  .string()
  .refine(isTime, "must be an RFC 3339 time, such as 2030-01-31T12:00:00Z")
  .meta({ format: "date-time" });

/** For text that `timeSchema` has checked. */
export function toDate(text: string | undefined): Date | undefined {
  return text === undefined ? undefined : parseRfc3339(text);
}

export const MAX_TAGS = 50;
const TAG_TEXT = /^[\p{L}\p{N} _.:/=+@-]*$/u;
const TAG_RULE = "may hold only letters, digits, spaces and _.:/=+-@";

export const tagsSchema = z
  .record(z.string().min(1).max(128).regex(TAG_TEXT, TAG_RULE), z.string().max(256).regex(TAG_TEXT, TAG_RULE))
  .refine((tags) => Object.keys(tags).length <= MAX_TAGS, `may have at most ${MAX_TAGS} members`)
  .refine(
    (tags) => new Set(Object.keys(tags).map((key) => key.toLowerCase())).size === Object.keys(tags).length,
    "has names that differ only by case, which policies cannot tell apart",
  );

export const pageInput = {
  cursor: z.string().max(512).optional().describe("The nextCursor of the page before"),
  limit: z.int().min(1).max(1000).default(100),
};

export interface Page<Item> {
  items: Item[];
  nextCursor?: string | undefined;
}

export function pageSchema<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; nextCursor: z.ZodOptional<z.ZodString> }> {
  return z.object({
    items: z.array(item),
    nextCursor: z.string().optional().describe("Absent on the last page"),
  });
}

export const unreadable = z
  .array(z.string())
  .optional()
  .describe("Stored entries that this version cannot read, and that are therefore not among the items");

export const expectedVersion = z
  .int()
  .min(0)
  .optional()
  .describe("Refuse with 409 unless this is the current version; 0 means that it must not exist yet");

/** What every saved entry says of itself. */
export const savedFields = {
  name: z.string(),
  arn: z.string(),
  version: z.int(),
  savedAt: timeSchema,
  savedBy: z.string(),
};

export const created = z.boolean().describe("False if it replaced an earlier one");
export const deletedSchema = z.object({ deleted: z.literal(true) });

export const problemSchema = z.looseObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  code: z.string().describe("Stable; match on this"),
  detail: z.string().describe("What to fix"),
  field: z.string().optional(),
  requestId: z.string(),
});

export type Problem = z.output<typeof problemSchema>;
