import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { shellQuote } from "../../src/cli/output.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { CLI, run } from "./process.js";
import { scratchFolder } from "./scratch.js";

/** The `sh` blocks of a page such as "docs/guides/factory-line.md". One right below the line `<!-- not run -->` is left out. */
export function shellBlocks(page) {
  const blocks = readFileSync(packagePath(page), "utf8").matchAll(
    /(<!-- not run -->\n+)?^```sh\n(.*?)^```$/gms,
  );
  return [...blocks].filter(([, skipped]) => !skipped).map(([, , commands]) => commands);
}

/**
 * Runs a page's blocks as one Bash script, in a scratch folder that has examples/ and policies/, with the built
 * `certgate` on the PATH. It finds `gateway` as a reader's would, by .certgate/credentials.json.
 * Throws at the first command that fails; gives the output and the folder. `before` is a script to run first.
 */
export async function runPage(
  page,
  { gateway, env, before = "", cwd = scratchFolder() }: Record<string, unknown> = {},
) {
  const blocks = shellBlocks(page);
  if (blocks.length === 0) throw new Error(`${page} has no sh blocks`);
  for (const folder of ["examples", "policies"])
    cpSync(packagePath(folder), join(cwd, folder), { recursive: true });
  if (gateway) {
    const dataDir = scratchFolder();
    writeFileSync(
      join(dataDir, "credentials.json"),
      JSON.stringify({ ...gateway.credentials, endpoint: gateway.url }),
      {
        mode: 0o600,
      },
    );
    cpSync(dataDir, join(cwd, ".certgate"), { recursive: true });
  }
  const bin = scratchFolder();
  const launcher = `#!/bin/sh\nexec ${shellQuote(process.execPath)} ${shellQuote(CLI)} "$@"\n`;
  writeFileSync(join(bin, "certgate"), launcher, { mode: 0o755 });

  const script = [
    "set -Eeuo pipefail",
    `trap 'echo "Failed: $BASH_COMMAND" >&2' ERR`,
    before,
    ...blocks,
  ].join("\n");
  const { code, stdout, stderr } = await run("bash", ["-c", script], {
    cwd,
    env: { PATH: `${bin}:${process.env.PATH}`, ...env },
  });
  if (code !== 0) throw new Error(`The commands of ${page} ended with ${code}:\n${stdout}\n${stderr}`);
  return { stdout, stderr, cwd };
}
