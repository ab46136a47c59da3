import type { HttpContext } from "../context.js";

/** Whether If-None-Match names this entity tag. The comparison is weak (RFC 9110 §13.1.2). */
export function clientHas(c: HttpContext, etag: string): boolean {
  const listed = c.req.header("if-none-match")?.split(",") ?? [];
  return listed.some((tag) => [etag, `W/${etag}`, "*"].includes(tag.trim()));
}
