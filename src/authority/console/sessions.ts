import { randomBytes } from "node:crypto";
import { forbidden, type GatewayError, unauthenticated } from "../../common/errors.js";
import { formatTime, HOUR, MINUTE } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { Gateway } from "../../core/gateway.js";
import { hashToken } from "../../identity/access-key.js";
import type { AuthenticationContext } from "../../identity/authentication-context.js";
import type { Identity } from "../../identity/caller.js";
import { bearerToken } from "../../identity/credentials.js";
import { ACCESS_KEYS } from "../../identity/records.js";
import { isSessionToken, openSessionToken } from "../../identity/session-token.js";
import { type Config, defineKind, type Kind } from "../../store/config.js";
import type { AuditEvent } from "../../store/ledger.js";
import { createTicket, findTicket, redeemTicket } from "../../store/tickets.js";

export const LINK_LIFETIME = 15 * MINUTE;
export const SESSION_LIFETIME = 12 * HOUR;

/** What a credential proved. A link or a session stands for this and no more. */
export interface Proof {
  identity: Identity;
  /** Of the user's key. Any change to the key ends what came from it, so enabling it again revives nothing. */
  keyVersion?: number | undefined;
  /** When the credential, or the session made from it, runs out. */
  expiresAt?: string | undefined;
}

export interface SessionRecord extends Proof {
  expiresAt: string;
  csrfHash: string;
}

/** Both halves of a session. The cookie holds one, and the page the other. */
export interface SessionSecrets {
  secret: string;
  csrfToken: string;
}

/** Like `Credentials`, it may run twice, and so uses nothing up. */
export type Prover<P extends Proof = Proof> = (context: AuthenticationContext) => Promise<P>;

const LINKS: Kind<Proof> = defineKind("consoleLink");
const SESSIONS: Kind<SessionRecord> = defineKind("consoleSession");

function keyOf(config: Config, identity: Identity): { version: number; expiresAt?: string } | undefined {
  const entry = identity.type === "user" ? config.get(ACCESS_KEYS, identity.accessKeyId ?? "") : undefined;
  return entry && { version: entry.version, expiresAt: entry.body.expiresAt };
}

function isCurrent(config: Config, proof: Proof): boolean {
  return keyOf(config, proof.identity)?.version === proof.keyVersion;
}

function endOf({ expiresAt }: Proof, now: Date, lifetime: number): Date {
  return new Date(Math.min(now.getTime() + lifetime, expiresAt ? Date.parse(expiresAt) : Infinity));
}

function linkRefused(): GatewayError {
  return unauthenticated(
    "link_invalid",
    "This link was already used or has expired; `certgate console` makes a new one",
  );
}

export function proveByToken(token: string): Prover {
  return async (context) => {
    const identity = await bearerToken(token)(context);
    const key = keyOf(context.config, identity);
    const source = isSessionToken(token) ? await openSessionToken(context, token, "bearer") : key;
    return { identity, keyVersion: key?.version, expiresAt: source?.expiresAt };
  };
}

export function proveByLink(secret: string): Prover {
  return async ({ config, queries, now }) => {
    const proof = await findTicket(queries, { kind: LINKS, secret, now });
    if (!proof || !isCurrent(config, proof)) throw linkRefused();
    return proof;
  };
}

export function proveBySession({ secret, csrfToken }: SessionSecrets): Prover<SessionRecord> {
  return async ({ config, queries, now }) => {
    const session = await findTicket(queries, { kind: SESSIONS, secret, now });
    if (!session || !isCurrent(config, session))
      throw unauthenticated("session_ended", "The console session has ended; sign in again");
    checkCsrfToken(session, csrfToken);
    return session;
  };
}

// Hashes are compared, so the time it takes tells nothing about the token.
function checkCsrfToken({ csrfHash }: SessionRecord, csrfToken: string): void {
  if (hashToken(csrfToken) !== csrfHash)
    throw forbidden("csrf_token_invalid", "X-Certgate-CSRF does not belong to this session; sign in again");
}

/** A link or session gives no right that its credential lacks, so no policy is asked. The event has no decision. */
function eventFor({ caller, origin, config, now }: Call, action: string, detail: object): AuditEvent {
  return {
    at: now,
    requestId: origin.requestId,
    caller: caller.arn,
    action,
    resource: caller.arn,
    outcome: "allowed",
    protocol: origin.protocol,
    sourceIp: origin.sourceIp,
    revision: config.revision,
    detail: { identity: caller.identity, ...detail },
  };
}

export function createLink(call: Call, proof: Proof): Promise<{ secret: string; expiresAt: Date }> {
  const expiresAt = endOf(proof, call.now, LINK_LIFETIME);
  return call.transaction(async (transaction, commit) => {
    const secret = await createTicket(transaction, { kind: LINKS, body: proof, expiresAt });
    await commit([{ event: eventFor(call, "pki:CreateConsoleLink", { expiresAt: formatTime(expiresAt) }) }]);
    return { secret, expiresAt };
  });
}

/** `link` is used up in the same commit, if the proof came from one. */
export function startSession(
  call: Call,
  proof: Proof,
  link: string | undefined,
): Promise<SessionSecrets & { expiresAt: string }> {
  const { now } = call;
  const end = endOf(proof, now, SESSION_LIFETIME);
  const csrfToken = randomBytes(24).toString("hex");
  const body = { ...proof, expiresAt: formatTime(end), csrfHash: hashToken(csrfToken) };
  return call.transaction(async (transaction, commit) => {
    if (link !== undefined && !(await redeemTicket(transaction, { kind: LINKS, secret: link, now })))
      throw linkRefused();
    const secret = await createTicket(transaction, { kind: SESSIONS, body, expiresAt: end });
    const detail = { signedInBy: link === undefined ? "token" : "link", expiresAt: body.expiresAt };
    await commit([{ event: eventFor(call, "pki:CreateConsoleSession", detail) }]);
    return { secret, csrfToken, expiresAt: body.expiresAt };
  });
}

/** Outside any `Call`, so that neither a rate limit nor a disabled key can stop a sign-out. */
export async function endSession(gateway: Gateway, { secret, csrfToken }: SessionSecrets): Promise<void> {
  const ticket = { kind: SESSIONS, secret, now: gateway.now() };
  const session = await findTicket(gateway.queries, ticket);
  if (!session) return;
  checkCsrfToken(session, csrfToken);
  await redeemTicket(gateway.queries, ticket);
}
