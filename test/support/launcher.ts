import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, openSync, readFileSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

// Forking costs by the size of the process, and a worker that has run Postgres is large. So a shell does the forking.

const NOT_FOUND = 127;
const quote = (word) => `'${String(word).replaceAll("'", "'\\''")}'`;

let shell;

/** The shell ends, and removes its folder, when this process closes the pipe by ending. */
function startShell() {
  const folder = mkdtempSync(join(tmpdir(), "certgate-shell-"));
  const [commands, statuses] = [join(folder, "commands"), join(folder, "statuses")];
  execFileSync("mkfifo", [commands, statuses]);
  spawn("sh", ["-c", 'sh < "$1/commands" > "$1/statuses"; rm -r "$1"', "sh", folder], {
    stdio: "ignore",
  }).unref();
  return { folder, commands: openSync(commands, "w"), statuses: openSync(statuses, "r") };
}

/** Runs a program to its end, with no input. Throws if there is no such program. */
export function runProgram(program, args, cwd) {
  shell ??= startShell();
  const [out, err] = [join(shell.folder, "stdout"), join(shell.folder, "stderr")];
  const environment = Object.entries(process.env).map(([name, value]) => `${name}=${value}`);
  const command = ["env", "-i", ...environment, program, ...args].map(quote).join(" ");
  writeFileSync(
    shell.commands,
    `(cd ${quote(cwd)} && exec ${command}) < /dev/null > ${quote(out)} 2> ${quote(err)}; echo $?\n`,
  );

  const reply = Buffer.alloc(8);
  const length = readSync(shell.statuses, reply);
  if (length === 0) throw new Error(`The shell ended while it ran ${program}`);
  const status = Number(reply.toString("ascii", 0, length));
  const [stdout, stderr] = [readFileSync(out), readFileSync(err)];
  for (const path of [out, err]) rmSync(path);
  if (status === NOT_FOUND) throw new Error(`Cannot run ${program}: ${stderr}`);
  return { status, stdout, stderr };
}
