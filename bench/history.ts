import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatTime } from "../src/common/time.js";
import { CLI, cleanEnv } from "../test/support/process.js";
import { scratchFolder } from "../test/support/scratch.js";
import { makeCa, makeParty } from "../test/x509/pki.js";
import type { Figure } from "./figure.js";
import { type Postgres, startBenchGateway, withPostgres } from "./support/gateway.js";
import { cpuMilliseconds, memoryMegabytes } from "./support/measure.js";

const CERTIFICATES = Number(process.env.BENCH_HISTORY ?? 1_000_000);
const REVOKED_ONE_IN = 20;
/** Far less than the certificates would take, so a process that kept them would die. */
const HEAP_LIMIT = "--max-old-space-size=96";

interface Cost {
  cliMegabytes: number;
  gatewayMegabytes: number;
  gatewayMilliseconds: number;
}

/** A CA as `openssl ca` would leave it, with its certificates in one file. */
async function writeOldCa(count: number): Promise<string> {
  const folder = scratchFolder();
  const ca = await makeCa("Old CA");
  writeFileSync(join(folder, "ca.pem"), ca.pem + ca.keyPem);
  const { privateKey: key } = await makeParty("any");
  for (let number = 1; number <= count; number++) {
    const serial = number.toString(16).padStart(8, "0");
    const { pem, certificate } = await makeParty(`device-${number}`, { issuer: ca, key, serial } as never);
    const expiry = formatTime(certificate.notAfter).replace(/[-T:]/g, "");
    const [status, revocation] = number % REVOKED_ONE_IN ? ["V", ""] : ["R", "200304050607Z,superseded"];
    appendFileSync(join(folder, "issued.pem"), pem);
    appendFileSync(
      join(folder, "index.txt"),
      `${[status, expiry, revocation, serial, "unknown", "/CN=x"].join("\t")}\n`,
    );
  }
  return folder;
}

async function importOldCa(postgres: Postgres, count: number): Promise<Cost> {
  const cwd = await writeOldCa(count);
  const gateway = await startBenchGateway(postgres, { NODE_OPTIONS: HEAP_LIMIT });
  try {
    const pid = gateway.child.pid as number;
    const before = cpuMilliseconds(pid);
    const files = ["--key", "ca.pem", "--cert", "ca.pem", "--index", "index.txt", "--issued", "issued.pem"];
    const env = cleanEnv({ CERTGATE_URL: gateway.url, CERTGATE_TOKEN: gateway.credentials.token });
    const cli = spawn(process.execPath, [HEAP_LIMIT, CLI, "ca", "import", ...files], {
      cwd,
      env,
      stdio: ["ignore", "ignore", "pipe"],
    });
    let said = "";
    let cliMegabytes = 0;
    cli.stderr.on("data", (text) => {
      said = (said + text).slice(-1000);
    });
    const watching = setInterval(() => {
      if (cli.exitCode === null) cliMegabytes = memoryMegabytes(cli.pid as number, "VmHWM") || cliMegabytes;
    }, 50);
    cli.once("exit", () => clearInterval(watching));
    await once(cli, "close");
    if (!said.includes(`Certificates: ${count} imported`)) throw new Error(said);
    return {
      cliMegabytes,
      gatewayMegabytes: memoryMegabytes(pid, "VmHWM"),
      gatewayMilliseconds: (cpuMilliseconds(pid) - before) / count,
    };
  } finally {
    await gateway.stop();
  }
}

export function measureHistory(): Promise<Figure[]> {
  return withPostgres(async (postgres) => {
    const small = await importOldCa(postgres, Math.ceil(CERTIFICATES / 4));
    const large = await importOldCa(postgres, CERTIFICATES);
    const versus = (name: string, key: keyof Cost, unit: string): Figure[] => [
      { name: `${name}, ${CERTIFICATES.toLocaleString("en")} certificates`, value: large[key], unit },
      { name: "  against a quarter as many", value: large[key] / small[key], unit: "times", atMost: 1.25 },
    ];
    return [
      ...versus("The CLI's peak memory", "cliMegabytes", "MB"),
      ...versus("The gateway's peak memory", "gatewayMegabytes", "MB"),
      ...versus("The gateway's CPU for each", "gatewayMilliseconds", "ms"),
    ];
  });
}
