import { Buffer } from "node:buffer";
import { LRUCache } from "lru-cache";
import { unauthenticated } from "../common/errors.js";
import { seal, unseal } from "../keys/keyring.js";
import { cachedPer } from "../store/config.js";
import { randomId, randomSecretAccessKey } from "./access-key.js";
import type { AuthenticationContext } from "./authentication-context.js";
import { credentialsRefused, type SessionIdentity } from "./caller.js";

/** The sealed key that session tokens are sealed with in turn, so that they outlive a change of master key. */
export const SESSION_KEY_ID = "session-key";

const PREFIX = "cgs_";

/** A session is sealed into its tokens, so no instance has to store or look it up. */
export interface Session {
  identity: SessionIdentity;
  accessKeyId: string;
  secretAccessKey: string;
  expiresAt: string;
}

export interface SessionCredentials extends Omit<Session, "identity"> {
  /** For `Authorization: Bearer`. */
  token: string;
  /** Goes with a SigV4 signature. AWS's clients treat it as no secret, so alone it opens nothing. */
  sessionToken: string;
}

type TokenUse = "bearer" | "sigv4";

export function isSessionToken(token: string): boolean {
  return token.startsWith(PREFIX);
}

export async function createSessionCredentials(
  context: Pick<AuthenticationContext, "openSecret">,
  identity: SessionIdentity,
  { expiresAt, minimumSize = 0 }: { expiresAt: Date; minimumSize?: number | undefined },
): Promise<SessionCredentials> {
  const key = await context.openSecret(SESSION_KEY_ID);
  const secrets = {
    accessKeyId: randomId("CGSK"),
    secretAccessKey: randomSecretAccessKey(),
    expiresAt: expiresAt.toISOString(),
  };
  const json = JSON.stringify({ identity, ...secrets } satisfies Session);
  const tokenFor = (use: TokenUse, padding = ""): string =>
    PREFIX + seal(key, use, Buffer.from(json + padding)).toString("base64url");
  const token = tokenFor("bearer");
  // JSON may end in spaces, and three of them take four characters of base64.
  const padding = " ".repeat(Math.ceil((Math.max(0, minimumSize - token.length) * 3) / 4));
  return { ...secrets, token, sessionToken: tokenFor("sigv4", padding) };
}

const openedWith = cachedPer((_key: Buffer) => new LRUCache<string, Session>({ max: 2000 }));

export async function openSessionToken(
  context: AuthenticationContext,
  token: string,
  use: TokenUse,
): Promise<Session> {
  const key = await context.openSecret(SESSION_KEY_ID);
  const opened = openedWith(key);
  let session = opened.get(use + token);
  if (!session) {
    const sealed = Buffer.from(token.slice(PREFIX.length), "base64url");
    // Decoding skips stray characters; only the exact text we gave out counts.
    const plaintext = token === PREFIX + sealed.toString("base64url") ? unseal(key, use, sealed) : undefined;
    if (!plaintext) throw credentialsRefused("The token is not valid");
    session = JSON.parse(plaintext.toString()) as Session;
    opened.set(use + token, session);
  }
  if (new Date(session.expiresAt) <= context.now) {
    throw unauthenticated("credentials_expired", "The session has expired; assume the role again");
  }
  return session;
}
