import { spawnSync } from "node:child_process";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CLI, cleanEnv } from "../test/support/process.js";
import { scratchFolder } from "../test/support/scratch.js";
import { makeParty } from "../test/x509/pki.js";
import type { Figure } from "./figure.js";

const MIB = 1024 * 1024;
const [SMALL, LARGE] = [64, 512];
const REPORT_PEAK =
  'data:text/javascript,process.on("exit", () => console.error(process.resourceUsage().maxRSS))';

const COMMANDS = {
  sign: "content --key key --cert cert --out signed",
  verify: "signed --trust cert --out copy",
  encrypt: "content --to cert --out secret",
  decrypt: "secret --key key --cert cert --out copy",
};

/** Peak resident memory of each command, as the content grows. */
export async function measureCms(): Promise<Figure[]> {
  const cwd = scratchFolder();
  const { pem, keyPem } = await makeParty("signer");
  for (const [name, text] of Object.entries({ cert: pem, key: keyPem, content: "" }))
    writeFileSync(join(cwd, name), text);

  const peaksAt = (mebibytes: number): number[] => {
    truncateSync(join(cwd, "content"), mebibytes * MIB);
    return Object.entries(COMMANDS).map(([command, line]) => {
      const args = ["--import", REPORT_PEAK, CLI, "cms", command, ...line.split(" ")];
      const { status, stderr } = spawnSync(process.execPath, args, {
        cwd,
        env: cleanEnv(),
        encoding: "utf8",
      });
      if (status !== 0) throw new Error(stderr);
      return Number(stderr.trim().split("\n").at(-1)) / 1024;
    });
  };
  const [small, large] = [peaksAt(SMALL), peaksAt(LARGE)];
  return Object.keys(COMMANDS).flatMap((command, index) => [
    { name: `cms ${command}, peak memory for ${LARGE} MiB`, value: large[index], unit: "MiB" },
    { name: `  against ${SMALL} MiB`, value: large[index] / small[index], unit: "times", atMost: 1.5 },
  ]);
}
