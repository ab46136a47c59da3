import type { Endpoint, Input, Output } from "../../../api/endpoint.js";
import { badInput, conflict, GatewayError, quote } from "../../../common/errors.js";
import type { Call } from "../../../core/call.js";
import type { ConfigEdit } from "../../../core/edit.js";
import { POLICIES } from "../../../identity/records.js";
import type { HttpContext } from "../../context.js";
import { problemResponse } from "../../problem.js";
import { type Route, route } from "../route.js";

const FAILED = "precondition_failed";
const ENTITY_TAGS = /^(?:(?:W\/)?"[^"]*"(?:[\s,]+|$))+$/;

const tagOf = (version: number): string => `"${version}"`;

/** Weak tags match too: a proxy that compresses a reply weakens its tag, and it still names one version. */
function matches(c: HttpContext, header: string, version: number | undefined): boolean | undefined {
  const value = c.req.header(header)?.trim();
  if (value === undefined) return undefined;
  if (value !== "*" && !ENTITY_TAGS.test(value)) {
    throw badInput("invalid_request", `${header} must be * or an ETag with its quotes, such as "3"`);
  }
  return version !== undefined && (value === "*" || value.split(/(?:W\/|[\s,])+/).includes(tagOf(version)));
}

/** RFC 9110 §13.1.1 and §13.1.2. */
function checkPreconditions(c: HttpContext, edit: ConfigEdit, name: string): void {
  const current = edit.base.get(POLICIES, name);
  const version = current?.version;
  if (matches(c, "If-Match", version) !== false && matches(c, "If-None-Match", version) !== true) return;
  const state = current ? `is at version ${version}, saved by ${current.savedBy}` : "does not exist";
  throw conflict(FAILED, `The policy ${quote(name)} ${state}; read it again and redo your edit`, {
    extra: { currentVersion: version ?? 0 },
  });
}

/** To every other protocol it is a conflict; HTTP has a status of its own for it. */
async function preconditionFailed(c: HttpContext, error: GatewayError): Promise<Response> {
  const response = problemResponse(c.env, error);
  const problem = { ...((await response.json()) as object), status: 412, title: "Precondition Failed" };
  return new Response(JSON.stringify(problem), { status: 412, headers: response.headers });
}

/** A route whose reply has the policy's version as its ETag. */
export function taggedRoute<E extends Endpoint>(
  endpoint: E,
  useCase: (call: Call, input: Input<E>, c: HttpContext) => Promise<Output<E>>,
): Route {
  return {
    endpoint,
    isAuthenticated: true,
    async respond(c: HttpContext): Promise<Response> {
      let version: number | undefined;
      const plain = route(endpoint, async (call, input) => {
        const output = await useCase(call, input, c);
        version = (output as { version?: number }).version;
        return output;
      });
      try {
        const response = await plain.respond(c);
        if (version !== undefined) response.headers.set("etag", tagOf(version));
        return response;
      } catch (error) {
        if (error instanceof GatewayError && error.code === FAILED) return preconditionFailed(c, error);
        throw error;
      }
    },
  };
}

type Stage<E extends Endpoint> = (edit: ConfigEdit) => Output<E>;

/** An edit of the policy in the path, which honours If-Match and If-None-Match. */
export function conditionalRoute<E extends Endpoint>(
  endpoint: E,
  prepare: (call: Call, input: Input<E>) => Stage<E> | Promise<Stage<E>>,
): Route {
  return taggedRoute(endpoint, async (call, input, c) => {
    const stage = await prepare(call, input);
    return call.edit((edit) => {
      // Staging authorizes, and only then may the caller hear of the version.
      const output = stage(edit);
      checkPreconditions(c, edit, String(input.name));
      return output;
    });
  });
}
