import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { pathWithCli, runPage, shellBlocks } from "../../support/docs.js";
import { startGateway } from "../../support/gateway.js";
import { freePort, spawnGateway } from "../../support/process.js";
import { scratchFolder } from "../../support/scratch.js";
import { startDaemon } from "./devices.js";

export const guide = (name) => `docs/guides/${name}.md`;

/** A gateway for this test alone. */
export async function ownGateway() {
  const gateway = await startGateway();
  onTestFinished(() => gateway.close());
  return gateway;
}

/**
 * A reader's folder, whose gateway has had its first start and is `running` or not. Free ports stand for the manual's.
 * `serve` starts the gateway by a guide's own command, and `follow` runs guides there.
 */
export async function readersFolder({ running = false } = {}) {
  const cwd = scratchFolder();
  const ports = { 8080: await freePort(), 8443: await freePort(), 9443: await freePort() };
  const replace = Object.fromEntries(
    Object.entries(ports).flatMap(([shown, port]) => [":", "="].map((lead) => [lead + shown, lead + port])),
  );
  const PORT = String(ports[8080]);
  const dataDir = join(cwd, ".certgate");
  mkdirSync(dataDir, { mode: 0o700 });
  const first = await spawnGateway({ dataDir, env: { PORT } });
  onTestFinished(() => first.stop());
  if (!running) await first.stop();

  return {
    cwd,
    ports,
    stop: first.stop,
    async serve(name, { env, replace: more } = {}) {
      const { commands } = shellBlocks(guide(name), { ...replace, ...more }).find((block) =>
        block.commands.includes("certgate serve"),
      );
      const script = `cd ${cwd}\n${commands.replace(/^(.*)certgate serve/m, "exec env $1certgate serve")}`;
      const daemon = await startDaemon(["bash", "-c", script], {
        ready: /certgate is listening/,
        env: { PATH: pathWithCli(), PORT, ...env },
      });
      onTestFinished(() => daemon.stop());
    },
    follow: (names, options = {}) =>
      runPage([names].flat().map(guide), { cwd, ...options, replace: { ...replace, ...options.replace } }),
  };
}
