import type { z } from "zod";
import type { issuedSchema } from "../api/certificates.js";
import {
  type Endpoint,
  hasBody,
  type Output,
  type Params,
  pathMembers,
  type RequestShape,
} from "../api/endpoint.js";
import type { Endpoints } from "../api/index.js";
import type { dryRunSchema } from "../api/issuance.js";
import type { Page, Problem } from "../api/shared.js";
import { ROUTES } from "./routes.js";

export type { Page, Problem };
export type IssuedCertificate = z.output<typeof issuedSchema>;
export type DryRun = z.output<typeof dryRunSchema>;

export interface ClientOptions {
  url: string;
  /** A bearer token, or a function that gives a current one. */
  token?: string | (() => string | Promise<string>) | undefined;
  /** For a custom trust store, proxy or time limit. */
  fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

/** The gateway refused, or could not be reached (status 0, code `unreachable`). */
export class CertgateError extends Error {
  override readonly name = "CertgateError";
  readonly status: number;
  readonly code: string;
  /** The whole reply. A denial has its decision here. */
  readonly problem: Problem;
  readonly retryAfterSeconds: number | undefined;

  constructor(problem: Problem, options: { cause?: unknown; retryAfterSeconds?: number | undefined } = {}) {
    super(problem.detail, { cause: options.cause });
    this.status = problem.status;
    this.code = problem.code;
    this.problem = problem;
    this.retryAfterSeconds = options.retryAfterSeconds;
  }
}

type Method<E extends Endpoint> =
  Record<never, never> extends Params<E>
    ? (input?: Params<E>) => Promise<Output<E>>
    : (input: Params<E>) => Promise<Output<E>>;

type IssueParams = Params<Endpoints["issueCertificate"]>;

/** One method for each REST operation, named as in the OpenAPI document. */
export type CertgateClient = {
  [Name in Exclude<keyof Endpoints, "issueCertificate">]: Method<Endpoints[Name]>;
} & {
  issueCertificate(input: IssueParams & { dryRun?: false | undefined }): Promise<IssuedCertificate>;
  issueCertificate(input: IssueParams & { dryRun: true }): Promise<DryRun>;
  /** The successful reply as it came, for a download. */
  send<Name extends keyof Endpoints>(name: Name, input: Params<Endpoints[Name]>): Promise<Response>;
};

export function createClient(options: ClientOptions): CertgateClient {
  const send = (name: string, input: object = {}): Promise<Response> =>
    request(options, ROUTES[name] as RequestShape, input);
  const methods = Object.entries(ROUTES).map(([name, { download }]) => [
    name,
    async (input?: object) => (await send(name, input))[download ? "text" : "json"](),
  ]);
  return { ...Object.fromEntries(methods), send };
}

/** Every item of a list, fetched page by page: `everyItem((cursor) => client.listUsers({ cursor }))`. */
export async function* everyItem<Item>(
  fetchPage: (cursor: string | undefined) => Promise<Page<Item>>,
): AsyncGenerator<Item> {
  let cursor: string | undefined;
  do {
    const page = await fetchPage(cursor);
    yield* page.items;
    cursor = page.nextCursor;
  } while (cursor !== undefined);
}

function locate(endpoint: RequestShape, input: object): { target: string; body: string | undefined } {
  const inPath = pathMembers(endpoint);
  const query = new URLSearchParams();
  const members: Record<string, unknown> = {};
  let path = endpoint.path;
  for (const [name, value] of Object.entries(input)) {
    if (value === undefined) continue;
    if (inPath.includes(name)) path = path.replace(`{${name}}`, encodeURIComponent(value));
    else if (hasBody(endpoint) && (endpoint.bodyMember ?? name) === name) members[name] = value;
    else query.set(name, typeof value === "object" ? JSON.stringify(value) : String(value));
  }
  const body = hasBody(endpoint)
    ? JSON.stringify(endpoint.bodyMember ? members[endpoint.bodyMember] : members)
    : undefined;
  return { target: query.size > 0 ? `${path}?${query}` : path, body };
}

async function request(options: ClientOptions, endpoint: RequestShape, input: object): Promise<Response> {
  const { target, body } = locate(endpoint, input);
  const token = typeof options.token === "function" ? await options.token() : options.token;
  const headers: Record<string, string> = { "content-type": "application/json" };
  if (token) headers.authorization = `Bearer ${token.trim()}`;

  let response: Response;
  try {
    const url = options.url.replace(/\/+$/, "") + target;
    response = await (options.fetch ?? fetch)(url, {
      method: endpoint.method,
      headers,
      body,
      redirect: "error",
    });
  } catch (cause) {
    const reason = (cause as { cause?: Error }).cause?.message || "the request could not be sent";
    throw new CertgateError(
      localProblem(0, "unreachable", `Cannot reach the gateway at ${options.url}: ${reason}`),
      { cause },
    );
  }
  if (response.ok) return response;

  const isProblem = response.headers.get("content-type")?.includes("problem+json");
  const problem = isProblem
    ? ((await response.json()) as Problem)
    : localProblem(
        response.status,
        "unexpected_reply",
        `${options.url} answered ${response.status}, but not as certgate does`,
      );
  throw new CertgateError(problem, {
    retryAfterSeconds: Number(response.headers.get("retry-after")) || undefined,
  });
}

function localProblem(status: number, code: string, detail: string): Problem {
  return { type: "about:blank", title: code, status, code, detail, requestId: "" };
}
