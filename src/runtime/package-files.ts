import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Migration } from "../store/migrate.js";

/** A file that ships in the package. This module is one folder deeper in the build than in the source. */
export function packagePath(...parts: string[]): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, "package.json"))) {
    if (dirname(folder) === folder) throw new Error("certgate cannot find its own package folder");
    folder = dirname(folder);
  }
  return join(folder, ...parts);
}

export function readMigrations(): Migration[] {
  const folder = packagePath("db", "migrations");
  const files = readdirSync(folder).filter((file) => file.endsWith(".sql"));
  return files
    .sort()
    .map((file) => ({ name: file.slice(0, -".sql".length), sql: readFileSync(join(folder, file), "utf8") }));
}
