import type { z } from "zod";

/**
 * One REST operation. The server, the OpenAPI document and the client are all made from these.
 * `input` is flat: a member named in `path` goes there; the others go in the query string for GET
 * and DELETE, and in a JSON body otherwise.
 */
export interface Endpoint<In extends z.ZodObject = z.ZodObject, Out extends z.ZodType = z.ZodType> {
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** With `{name}` for parameters. */
  path: string;
  summary: string;
  input: In;
  output: Out;
  /** The reply is 201, unless it says `created: false` or `dryRun: true`. */
  creates?: boolean;
  /** This member is the whole JSON body, and the others go in the query string. */
  bodyMember?: string;
  /** A body that is not JSON is a file, and becomes this member. */
  fileMember?: string;
  /** The reply is a file, not JSON. The client's method gives its text. */
  download?: boolean;
  /** Replaces the limit of 1 MiB. */
  maxBodyBytes?: number;
}

/** What it takes to send a request, and to know how to read its reply. */
export type RequestShape = Pick<Endpoint, "method" | "path" | "bodyMember" | "download">;

export function endpoint<In extends z.ZodObject, Out extends z.ZodType>(
  definition: Endpoint<In, Out>,
): Endpoint<In, Out> {
  return definition;
}

/** What a client sends. */
export type Params<E extends Endpoint> = z.input<E["input"]>;
/** What the use case gets: checked, with defaults filled in. */
export type Input<E extends Endpoint> = z.output<E["input"]>;
export type Output<E extends Endpoint> = z.output<E["output"]>;

export function pathMembers({ path }: RequestShape): string[] {
  return [...path.matchAll(/\{(\w+)\}/g)].map((match) => match[1] as string);
}

export function hasBody({ method }: RequestShape): boolean {
  return method === "POST" || method === "PUT";
}
