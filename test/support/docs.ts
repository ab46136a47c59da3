import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { shellQuote } from "../../src/cli/output.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { CLI, run } from "./process.js";
import { scratchFolder } from "./scratch.js";

/**
 * The `sh` blocks of a page such as "docs/guides/est.md", each with its `mark`: "not run" or "fails", from a comment on
 * the line above. `replace` maps text of the page, such as a port, to what stands for it here.
 */
export function shellBlocks(page, replace = {}) {
  const blocks = readFileSync(packagePath(page), "utf8").matchAll(
    /(?:<!-- (not run|fails) -->\n+)?^```sh\n(.*?)^```$/gms,
  );
  const swap = (text, [shown, here]) => text.replaceAll(shown, here);
  return [...blocks].map(([, mark, text]) => ({
    mark,
    commands: Object.entries(replace).reduce(swap, text),
  }));
}

/** A PATH that has the built `certgate`. */
export function pathWithCli() {
  const bin = scratchFolder();
  const launcher = `#!/bin/sh\nexec ${shellQuote(process.execPath)} ${shellQuote(CLI)} "$@"\n`;
  writeFileSync(join(bin, "certgate"), launcher, { mode: 0o755 });
  return `${bin}:${process.env.PATH}`;
}

function scriptOf(page, replace) {
  const blocks = shellBlocks(page, replace).filter(({ mark }) => mark !== "not run");
  if (blocks.length === 0) throw new Error(`${page} has no sh blocks`);
  const mustFail = (commands) => `if ${commands}then echo "A command should have failed" >&2; exit 1; fi`;
  return blocks.map(({ mark, commands }) => (mark === "fails" ? mustFail(commands) : commands));
}

/**
 * Runs the blocks of a page, or of a list of pages, as one Bash script, in a scratch folder that has examples/ and
 * policies/. `certgate` finds `gateway` as a reader's would, by .certgate/credentials.json, and the manual's
 * http://127.0.0.1:8080 stands for it. Throws at the first command that fails; gives the output and the folder.
 * `before` is a script to run first, and `wrapper` a command to run Bash under.
 */
export async function runPage(
  pages,
  { gateway, env, before = "", replace, wrapper = [], cwd = scratchFolder() }: Record<string, unknown> = {},
) {
  for (const folder of ["examples", "policies"])
    cpSync(packagePath(folder), join(cwd, folder), { recursive: true });
  if (gateway) {
    const dataDir = scratchFolder();
    const credentials = JSON.stringify({ ...gateway.credentials, endpoint: gateway.url });
    writeFileSync(join(dataDir, "credentials.json"), credentials, { mode: 0o600 });
    cpSync(dataDir, join(cwd, ".certgate"), { recursive: true });
  }

  const replacements = { ...(gateway && { "http://127.0.0.1:8080": gateway.url }), ...replace };
  const script = [
    "set -Eeuo pipefail",
    `trap 'echo "Failed: $BASH_COMMAND" >&2' ERR`,
    before,
    ...[pages].flat().flatMap((page) => scriptOf(page, replacements)),
  ].join("\n");
  const [command, ...args] = [...wrapper, "bash", "-c", script];
  const { code, stdout, stderr } = await run(command, args, { cwd, env: { PATH: pathWithCli(), ...env } });
  if (code !== 0) throw new Error(`The commands of ${pages} ended with ${code}:\n${stdout}\n${stderr}`);
  return { stdout, stderr, cwd };
}
