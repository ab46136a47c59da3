import { hash, timingSafeEqual } from "node:crypto";
import { accessKeySecretId, identifyByAccessToken } from "./access-key.js";
import { credentialsRefused } from "./caller.js";
import { bearerToken, type Credentials } from "./credentials.js";
import { ACCESS_KEYS } from "./records.js";
import { isSessionToken } from "./session-token.js";

export interface Password {
  username: string;
  password: string;
}

/** An access key id and its secret; a user's name and token; or any name and a session's token. */
export function passwordCredentials({ username, password }: Password): Credentials {
  if (isSessionToken(password)) return bearerToken(password);
  return async ({ config, openSecret }) => {
    if (password.startsWith("cgk_")) {
      const identity = identifyByAccessToken(config, password);
      if (username === identity.name || username === identity.accessKeyId) return identity;
    } else {
      const key = config.get(ACCESS_KEYS, username)?.body;
      const secret = key && (await openSecret(accessKeySecretId(username)));
      if (
        key &&
        secret &&
        timingSafeEqual(hash("sha256", secret, "buffer"), hash("sha256", password, "buffer"))
      )
        return { type: "user", name: key.user, accessKeyId: username };
    }
    throw credentialsRefused("Send an access key id and its secret, or a user's name and token");
  };
}
