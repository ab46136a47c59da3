import { Buffer } from "node:buffer";
import { hash, randomBytes, randomInt, timingSafeEqual } from "node:crypto";
import type { Config } from "../store/config.js";
import { credentialsRefused, type UserIdentity } from "./caller.js";
import { ACCESS_KEYS } from "./records.js";

export interface AccessKeySecrets {
  accessKeyId: string;
  secretAccessKey: string;
  token: string;
}

const ID_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
const TOKEN = /^cgk_([A-Z2-7]{20})_[0-9a-f]{48}$/;

/** Twenty characters, like AWS's ids. The prefixes are our own, so that secret scanners do not mistake them. */
export function randomId(prefix: "CGAK" | "CGSK" | "CGUS" | "CGRO" | "CGRC"): string {
  return prefix + Array.from({ length: 16 }, () => ID_ALPHABET[randomInt(ID_ALPHABET.length)]).join("");
}

export function randomSecretAccessKey(): string {
  return randomBytes(20).toString("hex");
}

export function generateAccessKey(): AccessKeySecrets {
  const accessKeyId = randomId("CGAK");
  const token = `cgk_${accessKeyId}_${randomBytes(24).toString("hex")}`;
  return { accessKeyId, secretAccessKey: randomSecretAccessKey(), token };
}

/** Tokens hold 192 random bits, so a plain hash is enough. */
export function hashToken(token: string): string {
  return hash("sha256", token);
}

/** The id of the sealed secret access key. */
export function accessKeySecretId(accessKeyId: string): string {
  return `access-key/${accessKeyId}`;
}

export function identifyByAccessToken(config: Config, token: string): UserIdentity {
  const accessKeyId = TOKEN.exec(token)?.[1] ?? "";
  const key = config.get(ACCESS_KEYS, accessKeyId)?.body;
  if (!key || !timingSafeEqual(Buffer.from(hashToken(token)), Buffer.from(key.tokenHash))) {
    throw credentialsRefused("The token is not valid");
  }
  return { type: "user", name: key.user, accessKeyId };
}
