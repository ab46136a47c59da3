import { z } from "zod";
import type { Endpoint, Input } from "../../api/endpoint.js";
import { badInput, quote } from "../../common/errors.js";
import { isRecord, parseJson } from "../../common/json.js";
import { fileAsText } from "../../common/text.js";
import { validate } from "../../common/validate.js";
import type { HttpContext } from "../context.js";

/** Gathers path, query and body into one object, and checks it. A member given twice is refused. */
export function readInput<E extends Endpoint>(
  c: HttpContext,
  endpoint: E,
  body: Uint8Array | undefined,
): Input<E> {
  const members = bodyMembers(endpoint, body);
  const add = (name: string, text: string): void => {
    if (Object.hasOwn(members, name)) {
      throw badInput(
        "invalid_request",
        `${quote(name)} is given more than once in the path, query and body`,
        { field: name },
      );
    }
    if (text.includes("\0") || name === "__proto__")
      throw badInput("invalid_request", `${quote(name)} is not valid text`);
    members[name] = fromText(endpoint.input.shape[name], name, text);
  };

  if (endpoint.path.includes("{"))
    for (const [name, text] of Object.entries<string>(c.req.param())) add(name, text);
  const queryStart = c.req.url.indexOf("?");
  if (queryStart !== -1)
    for (const [name, text] of new URLSearchParams(c.req.url.slice(queryStart))) add(name, text);
  return validate(endpoint.input, members) as Input<E>;
}

function bodyMembers(
  { bodyMember, fileMember }: Endpoint,
  body: Uint8Array | undefined,
): Record<string, unknown> {
  if (!body?.length) return {};
  // By content, since curl labels every file a form and people label PEM as JSON.
  if (fileMember && !looksLikeJson(body)) return { [fileMember]: fileAsText(body) };

  const parsed = parseJson(body, "The request body");
  if (!isRecord(parsed)) throw badInput("invalid_request", "The request body must be a JSON object");
  return bodyMember ? { [bodyMember]: parsed } : parsed;
}

// White space, the bytes of byte-order marks, and the zero half of UTF-16.
const PADDING: ReadonlySet<number> = new Set([0x09, 0x0a, 0x0d, 0x20, 0xef, 0xbb, 0xbf, 0xfe, 0xff, 0x00]);

function looksLikeJson(body: Uint8Array): boolean {
  return body.find((octet) => !PADDING.has(octet)) === "{".charCodeAt(0);
}

/** A path or query has only text, so the schema says what the text stands for. */
function fromText(schema: unknown, name: string, text: string): unknown {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodNullable) {
    return fromText(schema.unwrap(), name, text);
  }
  if (schema instanceof z.ZodBoolean)
    return ["", "true", "1"].includes(text) || (["false", "0"].includes(text) ? false : text);
  if (schema instanceof z.ZodNumber) return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
  if (schema instanceof z.ZodObject || schema instanceof z.ZodRecord || schema instanceof z.ZodArray) {
    return parseJson(text, `The query parameter ${name}`);
  }
  return text;
}
