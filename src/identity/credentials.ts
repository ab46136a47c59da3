import { identifyByAccessToken } from "./access-key.js";
import type { AuthenticationContext } from "./authentication-context.js";
import type { Identity } from "./caller.js";
import { isSessionToken, openSessionToken } from "./session-token.js";

/**
 * A credential as a request presented it, not yet checked. It proves an identity or throws a 401.
 * It runs again if the configuration turns out to be stale, so it must not use anything up.
 */
export type Credentials = (context: AuthenticationContext) => Identity | Promise<Identity>;

export function bearerToken(token: string): Credentials {
  if (isSessionToken(token))
    return async (context) => (await openSessionToken(context, token, "bearer")).identity;
  return ({ config }) => identifyByAccessToken(config, token);
}

export const SYSTEM: Credentials = () => ({ type: "system" });
