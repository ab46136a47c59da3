import { badInput } from "../common/errors.js";
import { isInQuotes } from "../common/text.js";

export type Environment = Readonly<Record<string, string | undefined>>;

export const DEFAULT_DATA_DIR = ".certgate";

export const KEPT_QUOTES =
  "its quotes are part of its value, as with docker --env-file and cmd.exe; remove them";

/** A database may be sealed with such a key, quotes and all, so these are judged once it is open. */
const TAKEN_AS_THEY_ARE = ["CERTGATE_MASTER_KEY", "CERTGATE_OTHER_MASTER_KEYS"];

/**
 * One variable, without the spaces or carriage return that an env file leaves. An empty one counts as unset.
 * The error never quotes a value, since some are secret.
 */
export function settingIn(env: Environment, name: string): string | undefined {
  // A Worker's variable may be a JSON number.
  const value = String(env[name] ?? "").trim();
  const fault = TAKEN_AS_THEY_ARE.includes(name) ? undefined : faultIn(value, name);
  if (fault) throw badInput("setting_invalid", `${name}: ${fault}`);
  return value || undefined;
}

function faultIn(value: string, name: string): string | undefined {
  if (isInQuotes(value)) return KEPT_QUOTES;
  if (/\s#\s/.test(value)) return "a comment is part of its value; put that on a line of its own";
  if (name !== "CERTGATE_DATA_DIR") return undefined;
  // Any text names a folder, and a new folder gets a new CA.
  if (/^["'“‘]|["”]$/.test(value)) return KEPT_QUOTES;
  return /^~(?:[/\\]|$)|^\$\w|\$\{|%\w+%/.test(value)
    ? "no shell has expanded its ~ or variable; write the whole path"
    : undefined;
}

export function dataDirectoryIn(env: Environment): string {
  return settingIn(env, "CERTGATE_DATA_DIR") ?? DEFAULT_DATA_DIR;
}
