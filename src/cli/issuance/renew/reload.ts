import { spawn } from "node:child_process";
import { once } from "node:events";
import { MINUTE } from "../../../common/time.js";

const TIME_LIMIT = MINUTE;

/** Runs the user's command through the shell. Its output goes to standard error, which keeps `--json` clean. */
export async function runReload(command: string, folder: string): Promise<void> {
  const { CERTGATE_TOKEN: _token, ...env } = process.env;
  const child = spawn(command, {
    shell: true,
    stdio: ["ignore", process.stderr, process.stderr],
    env: { ...env, CERTGATE_CURRENT: folder },
    timeout: TIME_LIMIT,
    killSignal: "SIGKILL",
  });
  const [code, signal] = await once(child, "exit");
  if (code === 0) return;
  const how = child.killed ? "did not finish within a minute" : `ended with ${code ?? signal}`;
  throw new Error(`The certificate is in place, but the reload command ${how}`);
}
