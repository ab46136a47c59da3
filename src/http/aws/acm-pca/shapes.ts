import { z } from "zod";
import { MAX_TAGS, tagsSchema } from "../../../api/shared.js";
import type { Idempotency } from "../../../authority/issuance/proposal.js";
import { badInput, quote } from "../../../common/errors.js";
import { MINUTE } from "../../../common/time.js";
import { validate } from "../../../common/validate.js";
import type { Call } from "../../../core/call.js";
import type { Tags } from "../../../identity/records.js";
import { SIGNING_ALGORITHMS } from "../../../x509/signature.js";
import type { ErrorNames } from "./errors.js";

export interface Operation {
  /** Takes the parsed body, and gives the reply's members, if it has any. */
  run(call: Call, body: unknown): unknown;
  /** See `Incoming.optimistic`. */
  optimistic?: boolean;
  errorNames?: ErrorNames;
}

/** As in AWS, unknown members of a request are ignored. */
export function operation<Shape extends z.ZodRawShape>(
  members: Shape,
  perform: (call: Call, input: z.output<z.ZodObject<Shape>>) => unknown,
  options: Omit<Operation, "run"> = {},
): Operation {
  const schema = z.object(members);
  return { ...options, run: (call, body) => perform(call, validate(schema, body)) };
}

/** Ids and `default`, which the use cases take too, are not part of this protocol. */
export const arn = z.string().transform((text) => {
  if (text.startsWith("arn:") && text.length <= 200) return text;
  throw badInput("arn_invalid", `${quote(text)} is not an ARN`);
});

export const onCa = { CertificateAuthorityArn: arn };

/** Base64 of at most this many bytes. */
export function blob(maxBytes: number): z.ZodString {
  return z.string().max(Math.ceil(maxBytes / 3) * 4, `must be ${maxBytes} bytes at most`);
}

function isStorable(value: unknown): boolean {
  if (typeof value === "string") return !/[\0\p{Cs}]/u.test(value);
  return typeof value !== "object" || value === null || Object.values(value).every(isStorable);
}

/** For what goes into a CA's record as it came. Postgres can read no member of JSON that holds such text. */
export function keptAsSent<Schema extends z.ZodType>(schema: Schema): Schema {
  return schema.refine(isStorable, "may not hold a NUL or a lone surrogate");
}

const UNSUPPORTED_ALGORITHMS = ["SM2", "SM3WITHSM2", "ML_DSA_44", "ML_DSA_65", "ML_DSA_87"];

/** One of ours. Those that only AWS has get a refusal of their own, so as not to look like a misspelling. */
export function algorithm<Name extends string>(supported: readonly [Name, ...Name[]]): z.ZodType<Name> {
  return z.preprocess((name) => {
    if (typeof name !== "string" || !UNSUPPORTED_ALGORITHMS.includes(name)) return name;
    throw badInput(
      "algorithm_unsupported",
      `certgate does not support ${name}; use one of ${supported.join(", ")}`,
    );
  }, z.enum(supported));
}

export const signingAlgorithm = algorithm(SIGNING_ALGORITHMS);

export const idempotencyToken = z
  .string()
  .regex(/^[\t\n\r\u0020-\u00ff]{1,36}$/, "must be 1 to 36 Latin-1 characters")
  .optional();

/**
 * AWS has no error for a token that comes back with another request, and cert-manager sends one so.
 * What was asked is therefore part of the token: another request is a new one, never a wrong answer.
 */
export function fiveMinuteToken(
  token: string | undefined,
  { scope, request }: { scope: string; request: string },
): (Idempotency & { fingerprint: string }) | undefined {
  if (token === undefined) return undefined;
  return { token: `${token}\0${request}`, scope, lifetimeMs: 5 * MINUTE, fingerprint: scope };
}

export const tagList = z.array(z.object({ Key: z.string(), Value: z.string().optional() }));

export function tagsFrom(list: z.output<typeof tagList>): Tags {
  if (list.length > MAX_TAGS) throw badInput("too_many_tags", `A CA may have ${MAX_TAGS} tags at most`);
  const tags = Object.fromEntries(list.map(({ Key, Value = "" }) => [Key, Value]));
  const reserved = list.find(({ Key }) => /^aws:/i.test(Key) || Key === "__proto__");
  if (reserved) throw badInput("tag_invalid", `The tag name ${quote(reserved.Key)} is reserved`);
  if (Object.keys(tags).length < list.length) throw badInput("tag_invalid", "Tags names one tag twice");
  const checked = tagsSchema.safeParse(tags);
  if (checked.success) return checked.data;
  const rule = "A tag's name has 1 to 128 and its value up to 256 letters, digits, spaces and _.:/=+-@";
  throw badInput("tag_invalid", `${rule}, and no two names may differ only by case`);
}

export function epochSeconds(time: Date | string): number {
  return new Date(time).getTime() / 1000;
}

/** AWS sends PEM without a final newline, and its clients add one. */
export function withoutFinalNewline(pem: string): string {
  return pem.trimEnd();
}
