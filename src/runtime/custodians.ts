import { z } from "zod";
import type { KeyCustodians } from "../keys/custodian.js";
import { KmsCustodian } from "../keys/kms.js";
import { settingIn } from "./environment.js";
import type { Environment } from "./settings.js";

export const requiredSetting: z.ZodString = z.string({ error: "is required" });
export const timeoutSetting: z.ZodType<number> = z.coerce.number().min(0.1).max(300).default(10);

/** Undefined if none of the schema's variables is set. The error never quotes a value, since some are secret. */
export function readCustodySettings<Schema extends z.ZodObject>(
  schema: Schema,
  env: Environment,
): z.output<Schema> | undefined {
  const given = Object.keys(schema.shape).map((name) => [name, settingIn(env, name)]);
  if (given.every(([, value]) => value === undefined)) return undefined;
  const result = schema.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  throw new Error(result.error.issues.map(({ path, message }) => `${path.join()}: ${message}`).join("\n"));
}

const SAFE_ENDPOINT = /^(?:https:\/\/[^/?#@]+|http:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?)\/?$/;
const credential = requiredSetting.regex(/^[!-~]+$/, "may hold only printable ASCII, without spaces");

const kmsSettings = z.object({
  CERTGATE_KMS_REGION: requiredSetting.regex(/^[a-z0-9-]{1,32}$/, "must look like us-east-1"),
  CERTGATE_KMS_ACCESS_KEY_ID: credential,
  CERTGATE_KMS_SECRET_ACCESS_KEY: credential,
  CERTGATE_KMS_SESSION_TOKEN: credential.optional(),
  CERTGATE_KMS_ENDPOINT: z
    .string()
    .refine(
      (url) => SAFE_ENDPOINT.test(url) && URL.canParse(url),
      "must be an https URL without a path; http is for loopback only",
    )
    .optional(),
  CERTGATE_KMS_TIMEOUT_SECONDS: timeoutSetting,
});

/** The key stores that work on every host. Credentials come from these settings and from nowhere else. */
export function portableCustodians(env: Environment): KeyCustodians {
  const settings = readCustodySettings(kmsSettings, env);
  if (!settings) return {};
  const region = settings.CERTGATE_KMS_REGION;
  const domain = region.startsWith("cn-") ? "amazonaws.com.cn" : "amazonaws.com";
  const kms = new KmsCustodian({
    region,
    endpoint: settings.CERTGATE_KMS_ENDPOINT ?? `https://kms.${region}.${domain}/`,
    accessKeyId: settings.CERTGATE_KMS_ACCESS_KEY_ID,
    secretAccessKey: settings.CERTGATE_KMS_SECRET_ACCESS_KEY,
    sessionToken: settings.CERTGATE_KMS_SESSION_TOKEN,
    timeoutSeconds: settings.CERTGATE_KMS_TIMEOUT_SECONDS,
  });
  return { kms };
}
