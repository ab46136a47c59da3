import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeKeyAndCsr } from "../src/cli/issuance/local-key.js";
import { CLI, cleanEnv, spawnGateway } from "../test/support/process.js";
import { scratchFolder } from "../test/support/scratch.js";
import type { Figure } from "./figure.js";
import { interleave } from "./support/measure.js";

interface Cost {
  wall: number;
  cpu: number;
}

/** Linux counts CPU time in ticks of 10 ms, so each sample is several runs. */
const RUNS = 5;
const TICK_MS = 10;

/** User and system time of the children that have ended: `cutime` and `cstime` in proc(5). */
function childrenCpuMilliseconds(): number {
  const afterName = readFileSync("/proc/self/stat", "utf8").split(") ").at(-1)?.split(" ") ?? [];
  return (Number(afterName[13]) + Number(afterName[14])) * TICK_MS;
}

function costOf(args: string[], dataDir: string): () => Promise<Cost> {
  const options = { cwd: dataDir, env: cleanEnv({ CERTGATE_DATA_DIR: dataDir }), stdio: "pipe" } as const;
  return async () => {
    const before = { wall: performance.now(), cpu: childrenCpuMilliseconds() };
    for (let run = 0; run < RUNS; run++) execFileSync(process.execPath, args, options);
    return {
      wall: (performance.now() - before.wall) / RUNS,
      cpu: (childrenCpuMilliseconds() - before.cpu) / RUNS,
    };
  };
}

/** Whole commands, against a gateway on this machine, in multiples of a Node that does nothing. */
export async function measureCli(): Promise<Figure[]> {
  const [plain, secure] = [scratchFolder(), scratchFolder()];
  const gateways: { stop(): Promise<unknown> }[] = [];
  try {
    for (const [dataDir, env] of [
      [plain, {}],
      [secure, { CERTGATE_TLS: "auto" }],
    ] as const)
      gateways.push(await spawnGateway({ dataDir, env, logFile: join(dataDir, "log") }));
    copyFileSync(join(secure, "root.pem"), join(plain, "a.pem"));
    writeFileSync(join(plain, "a.csr"), (await makeKeyAndCsr({ cn: "a.example.com" })).csr);

    const lines = [
      "whoami",
      "cert list --limit 1",
      "policy list",
      "ca list",
      "inspect a.pem",
      "issue a.csr",
      "issue --cn a.example.com --force",
    ];
    const { node, ...commands } = await interleave<string, Cost>({
      node: costOf(["-e", "0"], plain),
      ...Object.fromEntries(lines.map((line) => [line, costOf([CLI, ...line.split(" ")], plain)])),
      "whoami, over HTTPS": costOf([CLI, "whoami"], secure),
    });
    const bare = node as Cost;
    return [
      { name: "node -e 0", value: bare.wall, unit: "ms" },
      { name: "  its CPU time", value: bare.cpu, unit: "ms" },
      ...Object.entries(commands).flatMap(([name, { wall, cpu }]) => {
        const target = name === "whoami" ? { atMost: 4 } : {};
        return [
          { name: `certgate ${name}`, value: wall / bare.wall, unit: "times", ...target },
          { name: "  its CPU time", value: cpu / bare.cpu, unit: "times", ...target },
        ];
      }),
    ];
  } finally {
    for (const gateway of gateways) await gateway.stop();
  }
}
