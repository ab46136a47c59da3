import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { z } from "zod";
import { messageOf } from "../common/errors.js";
import { decodeText } from "../common/text.js";
import type { KeyCustodians } from "../keys/custodian.js";
import { portableCustodians, readCustodySettings, requiredSetting, timeoutSetting } from "./custodians.js";
import { Pkcs11Custodian } from "./pkcs11/custodian.js";
import type { Environment } from "./settings.js";

const pkcs11Settings = z.object({
  CERTGATE_PKCS11_MODULE: requiredSetting,
  CERTGATE_PKCS11_TOKEN: requiredSetting,
  CERTGATE_PKCS11_PIN: z.string().optional(),
  CERTGATE_PKCS11_PIN_FILE: z.string().optional(),
  CERTGATE_PKCS11_TIMEOUT_SECONDS: timeoutSetting,
});

/** The token is not touched here: a gateway starts, and serves its other CAs, while the token is away. */
export async function nodeCustodians(env: Environment): Promise<KeyCustodians> {
  const settings = readCustodySettings(pkcs11Settings, env);
  if (!settings) return portableCustodians(env);
  requireBinding();
  const pkcs11 = new Pkcs11Custodian({
    login: {
      module: settings.CERTGATE_PKCS11_MODULE,
      token: settings.CERTGATE_PKCS11_TOKEN,
      pin: await readPin(settings),
    },
    timeoutSeconds: settings.CERTGATE_PKCS11_TIMEOUT_SECONDS,
    // A vendor's module reads its own variables, and has no business with ours.
    env: Object.fromEntries(
      Object.entries(env).filter(([name]) => !/^(?:CERTGATE_|DATABASE_URL$)/.test(name)),
    ),
  });
  return { ...portableCustodians(env), pkcs11 };
}

function requireBinding(): void {
  try {
    createRequire(import.meta.url).resolve("pkcs11js");
  } catch {
    throw new Error(
      "CERTGATE_PKCS11_MODULE needs the optional package pkcs11js. Install a C++ compiler, make and Python, then run: npm install pkcs11js",
    );
  }
}

async function readPin(settings: z.output<typeof pkcs11Settings>): Promise<string> {
  const { CERTGATE_PKCS11_PIN: pin, CERTGATE_PKCS11_PIN_FILE: path } = settings;
  if (pin !== undefined && path === undefined) return pin;
  if (pin !== undefined || path === undefined)
    throw new Error("Set one of CERTGATE_PKCS11_PIN and CERTGATE_PKCS11_PIN_FILE");

  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    // Without the path, in case it is the PIN in the wrong variable.
    throw new Error(`CERTGATE_PKCS11_PIN_FILE cannot be read: ${error.code ?? messageOf(error)}`);
  });
  const saved = decodeText(bytes, "CERTGATE_PKCS11_PIN_FILE").trim();
  if (!/^.+$/.test(saved)) throw new Error("CERTGATE_PKCS11_PIN_FILE must hold one line, the PIN");
  return saved;
}
