// Installs what is missing and compiles what has changed, so that `npm start` and `npm test` work on a fresh clone.
// It uses only Node's own modules, since it runs before anything is installed.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const STAMP = "dist/built-from";
const TSC = "node_modules/typescript/bin/tsc";

// To standard error, since `npm pack` prints its result on standard output.
const run = (command, args) => execFileSync(command, args, { stdio: ["ignore", 2, 2] });

function sourceDigest() {
  const inFolder = (folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file));
  const files = ["package-lock.json", "tsconfig.json", ...["src", "db/schema", "scripts"].flatMap(inFolder)];
  const hash = createHash("sha256");
  for (const file of files.sort()) {
    if (existsSync(file) && statSync(file).isFile() && !file.includes(".generated.")) {
      hash.update(file).update(readFileSync(file));
    }
  }
  return hash.digest("hex");
}

/** Replaces the client's table with its value; see src/client/routes.ts. */
async function inlineRoutes() {
  const compiled = new URL("../dist/src/client/routes.js", import.meta.url);
  const { ROUTES } = await import(compiled);
  writeFileSync(compiled, `export const ROUTES = ${JSON.stringify(ROUTES, null, 2)};\n`);
}

if (!existsSync(TSC)) {
  console.error("Installing dependencies...");
  run("npm", ["ci", "--include=dev", "--loglevel=error"]);
}

const digest = sourceDigest();
if (!existsSync(STAMP) || readFileSync(STAMP, "utf8") !== digest) {
  console.error("Building...");
  rmSync("dist", { recursive: true, force: true });
  run(process.execPath, ["scripts/build-console.mjs"]);
  run(process.execPath, [TSC]);
  await inlineRoutes();
  chmodSync("dist/src/cli/main.js", 0o755);
  writeFileSync(STAMP, digest);
}
