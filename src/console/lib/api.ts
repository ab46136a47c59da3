import type { Output } from "../../api/endpoint.js";
import type { Endpoints } from "../../api/index.js";
import {
  type CertgateClient,
  CertgateError,
  createClient,
  everyItem,
  type Page,
} from "../../client/index.js";
import type { Action } from "../../policy/index.js";
import { Store } from "./store.js";

export type Reply<Name extends keyof Endpoints> = Output<Endpoints[Name]>;
export type Item<Name extends keyof Endpoints> = Reply<Name> extends { items: (infer Row)[] } ? Row : never;

export interface SessionState {
  /** Kept after it has ended, so that the page stays as it is behind the sign-in dialog. */
  current?: Reply<"getConsoleSession">;
  hasEnded?: boolean;
}

export const session: Store<SessionState> = new Store({});

/** In localStorage, which unlike a cookie belongs to this port alone. */
export const CSRF_KEY = "certgate.csrf";

async function send(url: string, init: RequestInit): Promise<Response> {
  const csrfToken = localStorage.getItem(CSRF_KEY) ?? "";
  const response = await fetch(url, { ...init, headers: { ...init.headers, "x-certgate-csrf": csrfToken } });
  const { current } = session.value;
  const isSignIn = init.method === "POST" && url.endsWith("/v1/console/session");
  const isLatest = csrfToken === (localStorage.getItem(CSRF_KEY) ?? "");
  if (current && !isSignIn && isLatest && (await showsNoSession(response)))
    session.set({ current, hasEnded: true });
  return response;
}

async function showsNoSession(response: Response): Promise<boolean> {
  if (response.status !== 403) return response.status === 401;
  return (await response.clone().text()).includes('"code":"csrf_token_invalid"');
}

export const api: CertgateClient = createClient({ url: location.origin, fetch: send });

/** Whether to offer an action. The gateway decides each request all the same. */
export function may(action: Action): boolean {
  return session.value.current?.actions.includes(action) ?? false;
}

export function hasStatus(error: unknown, ...statuses: number[]): error is CertgateError {
  return error instanceof CertgateError && statuses.includes(error.status);
}

/** For lists of configuration, which are small. Certificates and events are only ever read a page at a time. */
export async function listAll<Row>(
  list: (input: { cursor: string | undefined; limit: number }) => Promise<Page<Row>>,
): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const row of everyItem((cursor) => list({ cursor, limit: 1000 }))) rows.push(row);
  return rows;
}
