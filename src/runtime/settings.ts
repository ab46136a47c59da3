import { z } from "zod";
import type { LogLevel } from "../common/log.js";
import { Keyring } from "../keys/keyring.js";
import { DEFAULT_DATA_DIR, type Environment, settingIn } from "./environment.js";

export type { Environment };

const port = z.coerce.number().int().min(0).max(65_535);
const list = z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean));

const settingsSchema = z.object({
  PORT: port.default(8080),
  HOST: z.string().default("127.0.0.1"),
  DATABASE_URL: z
    .string()
    .regex(/^postgres(ql)?:\/\//, "must start with postgres://")
    .optional(),
  CERTGATE_DATA_DIR: z.string().default(DEFAULT_DATA_DIR),
  CERTGATE_MASTER_KEY: z.string().optional(),
  CERTGATE_OTHER_MASTER_KEYS: list.default([]),
  CERTGATE_PUBLIC_URL: z
    .url({ protocol: /^https?$/, error: "must be an http or https URL" })
    .refine((url) => !/[?#@]/.test(url), "may have no user, query or fragment")
    .transform((url) => new URL(url).href.replace(/\/+$/, ""))
    .optional(),
  CERTGATE_REGION: z
    .string()
    .regex(/^[a-z0-9-]{1,32}$/, "must look like us-east-1")
    .optional(),
  CERTGATE_ACCOUNT: z
    .string()
    .regex(/^\d{12}$/, "must be 12 digits")
    .optional(),
  CERTGATE_LOG_LEVEL: z.enum(["info", "warn", "error"] satisfies LogLevel[]).default("info"),
  CERTGATE_TLS: z.enum(["auto", "off"]).default("off"),
  CERTGATE_TLS_NAMES: list.default([]),
  CERTGATE_TLS_CERT: z.string().optional(),
  CERTGATE_TLS_KEY: z.string().optional(),
  CERTGATE_HTTP_PORT: port.optional(),
  CERTGATE_TRUSTED_PROXIES: list.default([]),
  CERTGATE_CLIENT_CERT_HEADER: z.string().toLowerCase().optional(),
});

export type Settings = z.output<typeof settingsSchema>;

/** The error never quotes a value, since some are secret. */
export function readSettings(env: Environment): Settings {
  const given = Object.keys(settingsSchema.shape).map((name) => [name, settingIn(env, name)]);
  const result = settingsSchema.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  throw new Error(result.error.issues.map(({ path, message }) => `${path.join()}: ${message}`).join("\n"));
}

export function keyringOf(settings: Settings, masterKey: string): Keyring {
  return new Keyring(masterKey, settings.CERTGATE_OTHER_MASTER_KEYS);
}
