import { existsSync } from "node:fs";
import { packagePath } from "../../src/runtime/package-files.js";
import { run } from "../support/process.js";

/** `npm test` builds the console; this covers running vitest directly in a fresh clone. */
export async function ensureConsoleBuilt() {
  if (existsSync(packagePath("src", "http", "console", "bundle.generated.ts"))) return;
  const { code, stderr } = await run(process.execPath, [packagePath("scripts", "build-console.mjs")]);
  if (code !== 0) throw new Error(stderr);
}
