import { z } from "zod";
import type { ClaimTag } from "../../api/iam/providers.js";
import { sessionLabelSchema } from "../../api/iam/roles.js";
import { tagsSchema } from "../../api/shared.js";
import { forbidden, type GatewayError, quote } from "../../common/errors.js";
import type { RequestContext } from "../../policy/index.js";
import type { Tags } from "../records.js";
import type { VerifiedToken } from "./token.js";

const AWS_TAGS = "https://aws.amazon.com/tags";
const AWS_SOURCE_IDENTITY = "https://aws.amazon.com/source_identity";

export function claimRejected(reason: string): GatewayError {
  return forbidden("claim_rejected", `The web identity token is genuine, but ${reason}`, { cause: reason });
}

/** A path is a claim's name or, if it starts with a slash, a JSON Pointer (RFC 6901). */
function claimAt(claims: unknown, path: string): unknown {
  const unescaped = (step: string): string => step.replaceAll("~1", "/").replaceAll("~0", "~");
  const steps = path.startsWith("/") ? path.slice(1).split("/").map(unescaped) : [path];
  let value = claims;
  for (const step of steps) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, step)) return undefined;
    value = (value as Record<string, unknown>)[step];
  }
  return value;
}

/** A number beyond 2^53 was rounded on reading, and might now be someone else's id. */
function scalarText(value: unknown): string | undefined {
  if (typeof value === "string") return /[\0\p{Cs}]/u.test(value) ? undefined : value;
  return typeof value === "boolean" || Number.isSafeInteger(value) ? String(value) : undefined;
}

/**
 * Policies put tags into names, where a dot or a slash would reach into a neighbour's: `a.b` under
 * `${tag}.example.com`. So separators need the admin's leave, and even then cannot form `..` or `//`.
 */
export function isSafeTagValue(value: string, allowCharacters = ""): boolean {
  const isAllowed = (character: string): boolean =>
    /[\w-]/.test(character) || allowCharacters.includes(character);
  return value.length <= 256 && [...value].every(isAllowed) && !/^$|^[./]|[./]$|\.\.|\/\/|\/\.\//.test(value);
}

export function claimTagOf(mapping: string | ClaimTag): ClaimTag {
  return typeof mapping === "string" ? { claim: mapping } : mapping;
}

/** Every mapped tag gets a value, or the token is refused: an absent one would let the role's own tag show through. */
export function mappedTags({ provider, claims }: VerifiedToken): Tags {
  const tags = Object.entries(provider.body.claimTags).map(([tag, mapping]) => {
    const { claim, allowCharacters = "", default: fallback } = claimTagOf(mapping);
    const source = `the claim ${quote(claim)}, which gives the tag ${quote(tag)},`;
    const found = claimAt(claims, claim) ?? fallback;
    if (found === undefined) throw claimRejected(`${source} is missing`);
    const value = scalarText(found);
    if (value !== undefined && isSafeTagValue(value, allowCharacters)) return [tag, value];
    throw claimRejected(
      `${source} must be one value of 1 to 256 letters, digits and ${quote(`_-${allowCharacters}`)} ` +
        "with no empty part; see the provider's allowCharacters",
    );
  });
  return Object.fromEntries(tags);
}

const oneValue = z.union([z.string(), z.tuple([z.string()]).transform(([value]) => value)]);

const passedSchema = z.object({
  tags: z.record(z.string(), oneValue).pipe(tagsSchema),
  transitiveTagKeys: z.array(z.string().max(128)).max(50),
  sourceIdentity: sessionLabelSchema.optional(),
});

/** What the issuer passes in AWS's own claims, nested or flattened. The trust policy has to allow each. */
export function passedByIssuer({ claims }: VerifiedToken): z.output<typeof passedSchema> {
  const prefix = `${AWS_TAGS}/principal_tags/`;
  const flattened = Object.entries(claims).flatMap(([name, value]) =>
    name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
  );
  const passed = passedSchema.safeParse({
    tags: claimAt(claims[AWS_TAGS], "principal_tags") ?? Object.fromEntries(flattened),
    transitiveTagKeys:
      claimAt(claims[AWS_TAGS], "transitive_tag_keys") ?? claims[`${AWS_TAGS}/transitive_tag_keys`] ?? [],
    sourceIdentity: claims[AWS_SOURCE_IDENTITY],
  });
  if (passed.success) return passed.data;
  throw claimRejected(`its claim ${AWS_TAGS} or ${AWS_SOURCE_IDENTITY} is not valid; a tag takes one value`);
}

/** `ISSUER:sub` and `ISSUER:aud`, which stay with the session. */
export function subjectKeys({ provider: { name }, subject, audiences }: VerifiedToken): RequestContext {
  return { [`${name}:sub`]: subject, [`${name}:aud`]: audiences.length > 1 ? audiences : audiences.join() };
}

/** Of the other claims, only those that policies read: these keys go to the audit log, and claims can be personal. */
export function claimKeys(token: VerifiedToken, keysRead: ReadonlySet<string>): RequestContext {
  const { aud, sub: _sub, ...others } = token.claims;
  const keys: Record<string, string | string[]> = {};
  for (const [claim, value] of Object.entries({ ...others, oaud: aud })) {
    const key = `${token.provider.name}:${claim}`;
    if (!keysRead.has(key.toLowerCase()) || value === null) continue;
    const texts = [value].flat().map(scalarText);
    // Left out, it could slip past a Deny.
    if (texts.includes(undefined))
      throw claimRejected(`the claim ${quote(claim)} is not text or a list of texts`);
    keys[key] = (Array.isArray(value) ? texts : texts[0]) as string | string[];
  }
  return { ...keys, ...subjectKeys(token) };
}
